"""The parts of the Pillow and imageio plugins, which `imcodec.pillow` registers."""
