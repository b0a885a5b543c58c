"""What other libraries call. The public modules `imcodec.pillow` and `imcodec.dicom` register it."""
