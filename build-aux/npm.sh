# shellcheck shell=bash
# The npm packages that examples/package.json names. Source it after common.sh.

npm_folder=$PWD/build/apps

# Installs them, again whenever the list changes, and runs none of their scripts.
need_npm_packages() {
  command -v npm >/dev/null || need nodejs npm libnode-dev
  ! cmp -s examples/package.json "$npm_folder/installed.json" || return 0
  rm -rf "$npm_folder"
  mkdir -p "$npm_folder"
  cp examples/package.json "$npm_folder/"
  if ! (cd "$npm_folder" && timeout 120 npm install --ignore-scripts --no-package-lock --no-audit \
    --no-fund --fetch-retries=1 --loglevel=error); then
    echo 'npm could not install the packages in examples/package.json. Is its registry in reach?' >&2
    return 1
  fi
  cp examples/package.json "$npm_folder/installed.json"
}
