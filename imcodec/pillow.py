"""Importing this module lets Pillow, imageio and scikit-image read and write JPEG-LS and .imc.

The formats are "JPEG-LS" and "IMC". The four enumerations are those of pillow-jpls, for its `spiff` option.
"""

from imcodec._plugins.pillow.spiff import SpiffColorSpace, SpiffCompressionType, SpiffProfileId, SpiffResolutionUnits

__all__ = ["SpiffColorSpace", "SpiffCompressionType", "SpiffProfileId", "SpiffResolutionUnits"]


def _register_with_imageio() -> None:
    from imcodec._plugins.pillow import imageio_plugin

    imageio_plugin.register()


def _register() -> None:
    from PIL import Image

    from imcodec._plugins.pillow import reading, writing
    from imcodec._plugins.pillow.after_import import after_import

    for kind, extensions, mime, save, save_all in (
        (reading.JlsImageFile, [".jls", ".jpls"], "image/jls", writing.save_jls, writing.save_all_jls),
        (reading.ImcImageFile, [".imc"], "image/x-imc", writing.save_imc, writing.save_all_imc),
    ):
        Image.register_open(kind.format, kind, kind.accept)
        Image.register_extensions(kind.format, extensions)
        Image.register_mime(kind.format, mime)
        Image.register_save(kind.format, save)
        Image.register_save_all(kind.format, save_all)
        # Go first: Pillow's JPEG plugin claims JPEG-LS files too, and raises errors that end the search.
        Image.ID[:] = [kind.format, *(name for name in Image.ID if name != kind.format)]
    Image.register_decoder(reading.DECODER, reading.Decoder)
    after_import("imageio", _register_with_imageio)


_register()
