# shellcheck shell=bash
# Installs what the scripts need. Python and conda packages stay in the checkout, under target/tools.

tools="$PWD/target/tools"
PATH="$tools/python/bin:$PATH:/usr/sbin:$tools/conda/bin"

# need COMMAND:DEBIAN_PACKAGE...
need() {
  local missing=() pair
  for pair in "$@"; do
    command -v "${pair%%:*}" >/dev/null || missing+=("${pair#*:}")
  done
  [ ${#missing[@]} -eq 0 ] || install_packages "${missing[@]}"
}

install_packages() {
  if [ "$(id -u)" -ne 0 ] || ! command -v apt-get >/dev/null; then
    echo "Please install these first (Debian's names): $*" >&2
    exit 1
  fi
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

need_python_packages() {
  need python3:python3
  cmp -s scripts/requirements.txt "$tools/python/installed.txt" && return
  python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
  python3 -m venv "$tools/python"
  "$tools/python/bin/pip" install --quiet --disable-pip-version-check -r scripts/requirements.txt
  cp scripts/requirements.txt "$tools/python/installed.txt"
  hash -r
}

need_node_packages() {
  need node:nodejs npm:npm
  cmp -s package-lock.json node_modules/installed.json && return
  npm ci --loglevel=error
  cp package-lock.json node_modules/installed.json
}

# need_conda_packages PACKAGE...: for programs that Debian 12 lacks.
need_conda_packages() {
  [ "$(cat "$tools/conda/installed.txt" 2>/dev/null)" != "$*" ] || return 0
  rm -rf "$tools/conda"
  micromamba create --yes --quiet --prefix "$tools/conda" --override-channels --channel conda-forge "$@"
  echo "$*" >"$tools/conda/installed.txt"
}
