# Prints the value at the keys $1... of the JSON on standard input, as it is written there. Fails if there is none.
json_token() {
  LC_ALL=C grep -aoE '"([^"\\]|\\.)*"|[][{}:]|[^][{}:,"[:space:]]+' 2>/dev/null | (
    depth=0 last=
    while IFS= read -r token; do
      case $token in
        '{' | '[') depth=$((depth + 1)) ;;
        '}' | ']') [ $((depth -= 1)) -gt 0 ] || break ;;
        :)
          [ "$depth$last" = "1\"$1\"" ] && IFS= read -r token || continue
          shift
          [ $# -gt 0 ] || { printf '%s\n' "$token" && exit; }
          [ "$token" = '{' ] || break
          ;;
      esac
      last=$token
    done
    exit 1
  )
}

# The same for a string, with its escapes undone. sed turns them into those of coreutils' printf.
json_string() {
  token=$(json_token "$@") || return
  escaped=$(printf %s "$token" | LC_ALL=C sed -E 's/^"|"$//g; s/\\\\/\\x5c/g; s|\\(["/])|\1|g; s/\\u00([0-7])/\\x\1/g')
  env LC_ALL=C.UTF-8 printf %b "$escaped"
}
