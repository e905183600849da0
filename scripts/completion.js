// Writes the completion of service names for bash and zsh. The manifest says which commands take a service and which
// flags take a value, so a press of Tab starts socket-gen only where a service can stand.
import { readFileSync, writeFileSync } from 'node:fs'

const root = new URL('..', import.meta.url)
const { commands } = JSON.parse(readFileSync(new URL('oclif.manifest.json', root), 'utf8'))

function caseOf({ id, args, flags, strict }) {
  const valued = Object.values(flags)
    .filter(({ type }) => type === 'option')
    .flatMap(({ name, char }) => [`--${name}`, ...(char ? [`-${char}`] : [])])
  const several = strict === false && !args.command ? 'yes' : ''
  const own = ['proxy', 'watch'].filter((name) => args.service.description.includes(`"${name}"`))
  return `    ${id}) valued='${valued.join(' ')}' several='${several}' own='${own.join(' ')}' ;;`
}

const cases = Object.values(commands)
  .filter(({ args }) => args.service)
  .map(caseOf)

const script = String.raw`
# Prints the services that can follow these words, of which the first is the command.
_socket_gen_names() {
  local valued several own word flag= file= given=
  case $1 in
${cases.join('\n')}
    *) return ;;
  esac
  shift
  for word in "$@"; do
    if [[ -n $flag ]]; then
      [[ $flag != -f && $flag != --file ]] || file=$word
      flag=
    elif [[ " $valued " == *" $word "* ]]; then flag=$word
    elif [[ $word == --file=* ]]; then file=#{word#--file=}
    elif [[ $word == -f* ]]; then file=#{word#-f}
    elif [[ $word != -* ]]; then given=yes
    fi
  done
  [[ -z $flag && ( -z $given || -n $several ) ]] || return
  [[ $file != '~/'* ]] || file=$HOME#{file#?}
  socket-gen __services #{file:+"$file"} 2>/dev/null && echo "$own"
}

_socket_gen_bash() {
  local IFS=$' \t\n' typed
  # COMP_WORDS is also split at "=" and ":". xargs takes quotes off, and expands nothing.
  mapfile -t typed < <(xargs printf '%s\n' <<<"#{COMP_LINE:0:COMP_POINT}_" 2>/dev/null)
  COMPREPLY=()
  if ((#{#typed[@]} > 2)) && [[ #{typed[-1]} != -* ]]; then
    COMPREPLY=($(compgen -W "$(_socket_gen_names "#{typed[@]:1:#{#typed[@]}-2}")" -- "#{typed[-1]%_}"))
  fi
  ((#{#COMPREPLY[@]})) || _socket-gen_autocomplete
}

_socket_gen_zsh() {
  [[ $PREFIX != -* ]] && compadd -- $(_socket_gen_names "#{(@Q)words[2,CURRENT-1]}") || _socket-gen
}

if [[ -n #{ZSH_VERSION-} ]]; then compdef _socket_gen_zsh socket-gen; else complete -F _socket_gen_bash socket-gen; fi
`

// Above, "#{" stands for the shell's "${", which JavaScript would read as its own.
writeFileSync(new URL('bundle/completion.sh', root), script.replaceAll('#{', '${'))
