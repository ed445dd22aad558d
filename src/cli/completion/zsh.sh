_cloudproxy() {
  local cp_command cp_flag cp_program cp_operands
  local -a cp_subcommands cp_flags cp_values

  _cloudproxy_position "${(@)words[1,CURRENT-1][2,-1]}"
  if [[ $cp_program == 0 && -z $cp_flag && $cp_operands == program && $PREFIX != -* ]]; then
    cp_program=$((CURRENT - 1))
  fi

  if ((cp_program)); then
    shift $cp_program words
    ((CURRENT -= cp_program))
    _normal
  elif [[ -n $cp_flag || $PREFIX == -*=* ]]; then
    _cloudproxy_flag "${cp_flag:-${PREFIX%%=*}}"
    [[ -n $cp_flag ]] || compset -P 1 '*='
    case $cp_values in
      FILE) _files ;;
      FOLDER) _files -/ ;;
      *) compadd -a cp_values ;;
    esac
  elif [[ $PREFIX == -- && $cp_operands == program ]]; then
    compadd -- --
  elif [[ $PREFIX == -* || ${#cp_subcommands}$cp_operands == 0 ]]; then
    [[ $PREFIX == --* ]] && cp_flags=(-$^cp_flags)
    local -a cp_valued=(${(M)cp_flags:#[^:]##=:*}) cp_switches=(${cp_flags:#[^:]##=:*})
    _describe -t flags flag cp_valued -S '' -M 'm:-=_' -- cp_switches -M 'm:-=_'
  elif [[ $cp_operands == files ]]; then
    _files
  else
    _describe -t commands command cp_subcommands
  fi
}

# As a file in $fpath, this script is the function's first call. Sourced, it has to register the function.
if [[ $funcstack[1] == _cloudproxy ]]; then
  _cloudproxy "$@"
else
  (($+functions[compdef])) || { autoload -Uz compinit && compinit; }
  compdef _cloudproxy cloudproxy
fi
