#!/usr/bin/env bash
# Builds a Debian package from the release tarball, and leaves it in build/deb/.
set -euo pipefail
source build-aux/common.sh

need build-essential debhelper
build build --silent dist
version=$(sed -n 's/^VERSION = //p' build/Makefile)
make_scratch
tar -C "$scratch" -xf "build/coppice-$version.tar.gz"
(
  cd "$scratch/coppice-$version"
  cp -r build-aux/debian .
  cp LICENSE debian/copyright
  printf 'coppice (%s-1) unstable; urgency=medium\n\n  * Coppice %s.\n\n -- %s  %s\n' "$version" \
    "$version" "$(sed -n 's/^Maintainer: //p' debian/control)" "$(date -R)" >debian/changelog
  DEB_BUILD_OPTIONS="nocheck terse noautodbgsym parallel=$jobs" dpkg-buildpackage --build=binary --no-sign
)
rm -rf build/deb
mkdir build/deb
mv "$scratch"/*.deb build/deb/
echo "To install it: sudo apt-get install ./$(echo build/deb/*.deb)"
