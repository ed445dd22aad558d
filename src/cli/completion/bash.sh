_cloudproxy() {
  local cp_command cp_flag cp_program cp_operands cp_subcommands cp_flags cp_values
  local typed=() starts=() line=${COMP_LINE:0:COMP_POINT} last=-1 index piece
  COMPREPLY=()
  if [[ ${3-} == *[\<\>] ]]; then return 0; fi # A redirection takes a file.

  # Bash splits words at = and :, so pieces with no space between them are joined again.
  for ((index = 0; index <= COMP_CWORD; index++)); do
    if ((index == 0)) || [[ $line == [[:space:]]* ]]; then
      last=$((last + 1))
      typed[last]='' starts[last]=$index
    fi
    line=${line#"${line%%[![:space:]]*}"}
    piece=${COMP_WORDS[index]-}
    if ((index == COMP_CWORD)); then piece=$line; fi
    typed[last]+=$piece
    line=${line:${#piece}}
  done
  local current=${typed[last]} replaced=${2-}

  _cloudproxy_position "${typed[@]:1:last-1}"
  if [[ $cp_program == 0 && -z $cp_flag && $cp_operands == program && $current != -* ]]; then cp_program=$last; fi

  if ((cp_program)); then
    if declare -F _command_offset >/dev/null; then
      _command_offset "${starts[cp_program]}"
    elif ((cp_program == last)) && [[ $current != */* ]]; then
      while IFS= read -r piece; do COMPREPLY+=("$piece"); done < <(compgen -c -- "$current")
    fi
  elif [[ -n $cp_flag ]]; then
    _cloudproxy_offer_value "$cp_flag" ''
  elif [[ $current == -*=* ]]; then
    _cloudproxy_offer_value "${current%%=*}" "${current%%=*}="
  elif [[ $current == -- && $cp_operands == program ]]; then
    COMPREPLY=(--)
  elif [[ $current == -* || ${#cp_subcommands[@]}$cp_operands == 0 ]]; then
    local dashes=- name=${current#-}
    if [[ $name == -* ]]; then dashes=-- name=${name#-}; fi
    current=$dashes${name//-/_} replaced=$current
    _cloudproxy_offer "${dashes#-}" ${cp_flags[@]+"${cp_flags[@]}"}
    if [[ ${COMPREPLY[0]-} == *= ]]; then compopt -o nospace 2>/dev/null; fi
  elif [[ $cp_operands != files ]]; then
    _cloudproxy_offer '' "${cp_subcommands[@]}"
  fi
  return 0
}

# With no reply, bash completes file names ("-o default"), and quotes them properly.
_cloudproxy_offer_value() {
  _cloudproxy_flag "$1"
  case ${cp_values[*]-} in
    FILE) ;;
    FOLDER) compopt +o default -o dirnames 2>/dev/null ;;
    *) _cloudproxy_offer "$2" ${cp_values[@]+"${cp_values[@]}"} ;;
  esac
}

# Takes a prefix, then "name:description" entries. Bash replaces only the last piece of the current word.
_cloudproxy_offer() {
  local prefix=$1 kept=${current%"$replaced"} entry
  shift
  compopt +o default 2>/dev/null
  for entry in "$@"; do
    entry=$prefix${entry%%:*}
    if [[ $entry == "$current"* ]]; then COMPREPLY+=("${entry#"$kept"}"); fi
  done
}

complete -o default -F _cloudproxy cloudproxy
