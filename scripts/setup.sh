#!/bin/sh
# usage: scripts/setup.sh DIRECTORY [ARGUMENTS OF pip install]
#
# Make a virtual environment in which both `python script.py` and `psi4 input.in` see Psi4 and what pip installs.
# It uses the Psi4 on PATH, or else installs Debian's.
set -eu
target=$1
shift

apt_install() {
    if ! command -v apt-get >/dev/null; then
        echo "Missing: $*. There is no apt-get here; install Psi4 with conda (see the README)." >&2
        exit 1
    fi
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@"
}

command -v psi4 >/dev/null || apt_install psi4 python3-venv

# Only Psi4 itself knows which Python it was built for, and where its module and its program are.
probe=$(mktemp -d)
trap 'rm -rf "$probe"' EXIT
cat >"$probe/probe.in" <<'PYTHON'
import os, sys, numpy
answers = sys.executable, os.path.dirname(os.path.dirname(psi4.__file__)), sys.argv[0], numpy.__version__
open("answers", "w").write("\n".join(answers) + "\n")
PYTHON
(cd "$probe" && psi4 probe.in)
{ read -r python; read -r modules; read -r program; read -r numpy; } <"$probe/answers"

if [ ! -x "$target/bin/pip" ]; then
    "$python" -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
    "$python" -m venv --system-site-packages "$target"
fi
echo "$modules" >"$("$target/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/psi4.pth"
printf '#!/bin/sh\nexec "$(dirname "$0")/python" "%s" "$@"\n' "$program" >"$target/bin/psi4"
chmod +x "$target/bin/psi4"

# A Psi4 that was built for NumPy 1, as Debian's 1.3.2 was, corrupts arrays under NumPy 2. NumPy's own wheel brings a
# tuned BLAS, which Debian's NumPy may lack.
case $numpy in
1.*) "$target/bin/python" -m pip install --quiet 'numpy>=1.26,<2' "$@" ;;
*) "$target/bin/python" -m pip install --quiet numpy "$@" ;;
esac
