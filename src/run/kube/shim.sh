#!/bin/sh
# Stands in PATH for kubectl or helm, asks `cloudproxy run` which KUBECONFIG this call is to have, and becomes the real
# program. Arguments may hold credentials, so they travel through a named pipe. All else happens in a subshell, so that
# the program's variables and descriptors stay as they were.
eval "$(
  set -f
  IFS=:
  real=@FOUND@
  for folder in $PATH; do
    file=${folder:-.}/${real##*/}
    [ ! -e "$folder/.cloudproxy" ] && [ -f "$file" ] && [ -x "$file" ] && [ ! "$file" -ef "$0" ] && real=$file && break
  done
  exec 2>/dev/null
  private=@PRIVATE@
  answer=
  if [ -w "$private/requests" ] && command -p mkfifo "$private/$$"; then
    exec 3<>"$private/$$" 4<>"$private/requests"
    # Each write is short enough to stay in one piece.
    for word in "$real" "$PWD" @VARIABLES@ "$@"; do printf '%s %.4000s\0' $$ "$word" >&4; done
    printf '%s\0' $$ >&4
    IFS= read -r answer <&3
  fi
  printf '%s\n' "${answer:-exec '$(printf %s "$real" | command -p sed "s/'/'\\\\''/g")' \"\$@\"}"
)"
