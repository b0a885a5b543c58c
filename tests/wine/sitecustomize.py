"""Makes Wine's clock tick as that of Windows does. Dask waits for ever for it to give the same time five times."""

import time

_exact = time.time
time.time = lambda: _exact() * 64 // 1 / 64
