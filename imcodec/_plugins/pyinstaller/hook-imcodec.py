"""What PyInstaller can't see: the modules that we import by name, and the kernels' machine code."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

hiddenimports = collect_submodules("imcodec", lambda name: not name.startswith("imcodec._plugins.pyinstaller"))
datas = collect_data_files("imcodec")

# Machine code runs only beside the sources that it was made from.
module_collection_mode = "pyz+py"

# These come only with the application's own imports, or --hidden-import. Otherwise every installed extra would.
excludedimports = [
    *("astropy", "imagecodecs", "imageio", "matplotlib", "mrcfile", "nibabel"),
    *("numcodecs", "pydicom", "skimage", "zarr"),
]
