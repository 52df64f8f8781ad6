#!/bin/sh
# Unpacks Debian's arm64 Python, its libraries and qemu-user into the given folder, and writes a
# `python` there that runs under the emulator. It needs Debian's apt sources, but not root.
set -eu

# Naming the light alternatives keeps OpenBLAS, SciPy and a compiler out.
PACKAGES="libblas3 liblapack3 python3-munkres
  python3 python3-click python3-cryptography python3-gmpy2 python3-hypothesis
  python3-matplotlib python3-networkx python3-numpy python3-pytest python3-pytest-xdist
  python3-rich python3-yaml"

if ! grep -qs '^ID=debian$' /etc/os-release; then
  echo "The arm64 libraries come from this machine's apt sources, which must be Debian's." >&2
  exit 2
fi
mkdir -p "$1"
out=$(cd "$1" && pwd)
root=$out/root

# With a state and an empty list of installed packages of its own, apt leaves the machine's alone.
own_apt() {
  architecture=$1 && shift
  state=$out/apt/$architecture
  mkdir -p "$state/lists/partial" "$state/archives/partial"
  touch "$state/status"
  (cd "$state/archives" && apt-get -qq -y -o "Dir::State=$state" -o "Dir::Cache=$state" \
    -o "Dir::State::status=$state/status" -o "APT::Architecture=$architecture" \
    -o "APT::Architectures=$architecture" -o "APT::Sandbox::User=$(id -un)" \
    -o Debug::NoLocking=true -c "$out/no-hooks.conf" "$@")
}
printf '#clear %s;\n' APT::Update::Pre-Invoke APT::Update::Post-Invoke \
  APT::Update::Post-Invoke-Success > "$out/no-hooks.conf"

rm -rf "$out/apt" "$root" "$out/qemu"
host=$(dpkg --print-architecture)
# A third party's source may fail. If a needed one does, the download says so.
own_apt arm64 update || true
own_apt "$host" update || true
# shellcheck disable=SC2086
own_apt arm64 install --download-only --no-install-recommends $PACKAGES
for package in "$out"/apt/arm64/archives/*.deb; do dpkg -x "$package" "$root"; done
own_apt "$host" download qemu-user-static
dpkg -x "$out/apt/$host/archives"/qemu-user-static_*.deb "$out/apt/qemu"
cp "$out/apt/qemu/usr/bin/qemu-aarch64-static" "$out/qemu"
rm -rf "$out/apt"

# No package's script has run, so make the links of BLAS and LAPACK, and keep all links inside.
libraries=$root/usr/lib/aarch64-linux-gnu
ln -sf "$libraries"/blas/libblas.so.3 "$libraries"/lapack/liblapack.so.3 "$libraries"
find "$root" -type l -lname '/*' ! -lname "$root/*" | while read -r link; do
  ln -sfn "$root$(readlink "$link")" "$link"
done

# `-0` makes this script sys.executable, so that the tests' child processes are emulated too.
cat > "$out/python" <<SCRIPT
#!/bin/sh
unset PYTHONDONTWRITEBYTECODE
export PYTHONHOME="$root/usr" PYTHONNOUSERSITE=1 PYTHONPYCACHEPREFIX="$out/bytecode"
exec "$out/qemu" -cpu cortex-a72 -L "$root" -0 "$out/python" \\
  "$root/usr/bin/python3" "\$@"
SCRIPT
chmod +x "$out/python"
