#!/usr/bin/env bash
# Usage: install.sh FOLDER BIN
# Puts a Windows Python and a Wine prefix into FOLDER, with the versions that BIN/python has of each package.
set -euo pipefail
folder=$(realpath -m "$1") bin=$2
for program in wine wineserver micromamba unshare ip x86_64-w64-mingw32-ld; do
    command -v $program >/dev/null || { echo "$program is not installed. See docs/reference/platforms.md." >&2; exit 1; }
done
version=$("$bin/python" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
mkdir -p "$folder"
[ -e "$folder/python/python.exe" ] ||
    micromamba create --yes --quiet --prefix "$folder/python" --platform win-64 -c conda-forge "python=$version"
"$bin/python" -m pip list --format freeze --exclude ssca-thp >"$folder/versions.txt"
"$bin/uv" pip install --quiet --python "$bin/python" --python-platform windows --python-version "$version" \
    --target "$folder/python/Lib/site-packages" --constraint "$folder/versions.txt" \
    --reinstall-package ssca-thp . pytest pytest-xdist
if [ ! -d "$folder/prefix" ]; then
    export WINEPREFIX=$folder/prefix WINEDEBUG=-all WINEDLLOVERRIDES=mscoree,mshtml=
    unshare --map-root-user --net sh -c 'wine winecfg -v win10 && wineserver -w'
fi
# Packages written in Rust need this library, which Wine 8 lacks. Its one function has an older name there.
library=$folder/prefix/drive_c/windows/system32/bcryptprimitives.dll
if [ ! -e "$library" ]; then
    printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$folder/forward.def"
    x86_64-w64-mingw32-ld --shared --entry 0 -o "$library" "$folder/forward.def"
fi
