"""Whether a file is one of ours, for the readers of other formats and the plugins. It is not public."""

from imcodec._imc.names import MAGIC as IMC_MAGIC
from imcodec._jls.syntax.identify import is_jpeg_ls

__all__ = ["IMC_MAGIC", "is_jpeg_ls"]
