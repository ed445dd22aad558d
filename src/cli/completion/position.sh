# Reads the finished words of the line, and sets:
#   cp_command  the subcommand, such as "/ca/export"
#   cp_flag     the flag whose value comes next, if any
#   cp_program  the position of the user's own command after `run`, or 0
_cloudproxy_position() {
  local word position=0
  cp_command='' cp_flag='' cp_program=0
  _cloudproxy_command ''
  for word in "$@"; do
    position=$((position + 1))
    if [[ -n $cp_flag ]]; then
      cp_flag=''
    elif [[ $cp_operands == program && $word == -- ]]; then
      cp_program=$((position + 1))
      return
    elif [[ $word == -* ]]; then
      cp_subcommands=()
      if [[ $word != *=* ]] && _cloudproxy_flag "$word"; then cp_flag=$word; fi
    elif [[ $cp_operands == program ]]; then
      cp_program=$position
      return
    elif ((${#cp_subcommands[@]})); then
      cp_command=$cp_command/$word
      _cloudproxy_command "$cp_command"
    fi
  done
}

# Succeeds if the flag takes a value, and sets cp_values. "--log-format" is another spelling of "-log_format".
_cloudproxy_flag() {
  local name=${1#-}
  name=${name#-}
  _cloudproxy_values "$cp_command -${name//-/_}"
}
