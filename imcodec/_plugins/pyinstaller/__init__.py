"""The hooks by which PyInstaller freezes imcodec. It finds this folder through an entry point."""

import os


def hook_folders() -> list[str]:
    return [os.path.dirname(__file__)]
