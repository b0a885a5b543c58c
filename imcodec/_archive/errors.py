"""The error that lists what an archive did not give back."""

from imcodec._core.errors import Error

_NAMES_IN_MESSAGE = 5


class UnpackError(Error):
    """`unpack` has restored what it could, but the archive is damaged or something was not restored.

    Attributes:
        lost: The name of each file, folder or link that was not restored, with the error that tells why.
        damage: What is wrong with the archive, in words. Damage need not cost a file.
    """

    __module__ = "imcodec"

    def __init__(self, lost: dict[str, Exception], damage: list[str]) -> None:
        super().__init__(lost, damage)
        self.lost, self.damage = lost, damage

    def __str__(self) -> str:
        if not self.lost:
            return f"everything was restored, but the archive is damaged: {'; '.join(self.damage)}"
        listed = [f"{name} ({error})" for name, error in list(self.lost.items())[:_NAMES_IN_MESSAGE]]
        more = f", and {len(self.lost) - len(listed):,} more" if len(self.lost) > len(listed) else ""
        return f"not restored: {', '.join(listed)}{more}"
