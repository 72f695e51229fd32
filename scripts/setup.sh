#!/bin/sh
# usage: scripts/setup.sh DIRECTORY [ARGUMENTS OF pip install]
#
# Make a virtual environment in which both `python script.py` and `psi4 input.in` see Psi4 and what pip installs.
# It uses the Psi4 on PATH, or else installs that of Debian 12.
set -eu
target=$1
shift

apt_install() {
    if ! command -v apt-get >/dev/null; then
        echo "Missing: $*. There is no apt-get here; install it by other means." >&2
        exit 1
    fi
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@"
}

no_psi4() {
    echo "There is no Psi4 on PATH, and only Debian 12 has a package of it. Get it with:" >&2
    echo "    conda create -n psi4 -c conda-forge psi4 && conda activate psi4" >&2
    exit 1
}

# An earlier run may have left its own launcher on PATH.
mkdir -p "$target/bin"
rm -f "$target/bin/psi4"
if ! command -v psi4 >/dev/null; then
    command -v apt-get >/dev/null || no_psi4
    apt_install psi4 python3-venv || no_psi4
fi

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
site=$("$target/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
echo "$modules" >"$site/psi4.pth"
printf '#!/bin/sh\nexec "$(dirname "$0")/python" "%s" "$@"\n' "$program" >"$target/bin/psi4"
chmod +x "$target/bin/psi4"

# A copy of the plugin beside Psi4 would hide this environment's, and no order of sys.path prevents it: conda's Psi4 puts
# its own directory first when it is imported.
case " $* " in
*" --editable "*) pwd ;;
*) echo "$site" ;;
esac >"$site/psi4_eomcc_first.txt"
cp "$(dirname "$0")/psi4_eomcc_first.py" "$site"
echo "import psi4_eomcc_first" >"$site/psi4_eomcc_first.pth"

# A Psi4 that was built for NumPy 1, as Debian's 1.3.2 was, corrupts arrays under NumPy 2. NumPy's own wheel brings a
# tuned BLAS, which Debian's NumPy may lack.
case $numpy in
1.*) "$target/bin/python" -m pip install --quiet 'numpy>=1.26,<2' "$@" ;;
*) "$target/bin/python" -m pip install --quiet numpy "$@" ;;
esac
