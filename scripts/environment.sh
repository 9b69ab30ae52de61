# Shared by the scripts: a virtual environment in the checkout, made with python3 and pip alone.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${PROPOPT_VENV:-$root/.venv}
python=$venv/bin/python
# Compiling every dependency takes longer than installing it, so each module is compiled at its
# first use. Unless that is kept, every process pays for it again.
unset PYTHONDONTWRITEBYTECODE

# Install the project with these extras, unless that was done for this pyproject.toml already.
install_project() {
    local stamp="$venv/installed${1:+-$1}" wanted
    wanted="$root $(cksum < "$root/pyproject.toml")"
    if [ -f "$stamp" ] && [ "$(cat "$stamp")" = "$wanted" ]; then
        return
    fi
    if ! python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "propopt needs Python 3.11 or later as python3." >&2
        exit 2
    fi
    echo "Installing into $venv; this happens once." >&2
    [ -x "$python" ] || python3 -m venv "$venv"
    "$python" -m pip install --quiet --no-compile --editable "$root${1:+[$1]}" >&2
    echo "$wanted" > "$stamp"
}
