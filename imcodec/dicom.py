"""Importing this module gives pydicom a JPEG-LS decoder and encoder plugin named "imcodec".

pydicom tries it after its own plugins. To choose it, pass `decoding_plugin="imcodec"` or `encoding_plugin="imcodec"`.
"""

__all__: list[str] = []


def _register() -> None:
    from imcodec._formats import dicom
    from imcodec._formats.dicom import frames as dicom_frames
    from imcodec._plugins import pydicom as dicom_plugin

    try:
        from pydicom.pixels import get_decoder, get_encoder
    except ImportError:
        raise ImportError(dicom.MISSING_EXTRA, name="pydicom") from None
    for uid in dicom_frames.JPEG_LS_SYNTAXES:
        for coder, function in ((get_decoder(uid), dicom_plugin.decode), (get_encoder(uid), dicom_plugin.encode)):
            if "imcodec" not in coder.available_plugins:
                coder.add_plugin("imcodec", (function.__module__, function.__name__))


_register()
