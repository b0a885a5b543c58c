# Sourced by `run` and `test`: makes .venv on first use, and again when pyproject.toml has changed.
# `use_environment EXTRAS` sets $python. PYTHON chooses the interpreter.

root=$(CDPATH='' cd -- "$(dirname -- "$0")/.." && pwd)
python="$root/.venv/bin/python"

find_python() {
    for candidate in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "imcodec needs Python 3.11 or later; set PYTHON to one" >&2
    return 1
}

use_environment() {
    stamp="$root/.venv/installed-$1"
    wanted="$root $(cksum <"$root/pyproject.toml")"
    if [ -x "$python" ] && [ "$(cat "$stamp" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    echo "Installing imcodec[$1] into $root/.venv" >&2
    if ! "$python" -m pip --version >/dev/null 2>&1; then
        base=$(find_python)
        "$base" -m venv "$root/.venv" >&2
    fi
    "$python" -m pip install --quiet --disable-pip-version-check --editable "$root[$1]" >&2 </dev/null
    "$python" -m compileall -q "$root/imcodec" >&2  # as an ordinary install does
    echo "$wanted" >"$stamp"
}
