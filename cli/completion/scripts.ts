/** Each script hands the line up to the cursor to `headrace completion --line`, which prints a candidate a line. */
export const SCRIPTS = {
  bash: `_headrace() {
  local line=\${COMP_LINE:0:COMP_POINT} candidate
  local word=\${line##*[[:space:]]}
  # Bash replaces only what follows the last colon or equals sign.
  local kept=\${word%"\${word##*[:=]}"}
  COMPREPLY=()
  while IFS= read -r candidate; do
    COMPREPLY+=("\${candidate#"$kept"}")
  done < <(headrace completion --line "$line" 2>/dev/null)
  if [[ \${COMPREPLY[0]-} == *= ]]; then compopt -o nospace 2>/dev/null; fi
  return 0
}
complete -o default -F _headrace headrace
`,
  zsh: `#compdef headrace
_headrace() {
  local -a found
  found=(\${(f)"$(headrace completion --line "\${(j: :)words[1,CURRENT-1]} $PREFIX" 2>/dev/null)"})
  if (( ! $#found )); then _files; return; fi
  compadd -Q -S '' -- \${(M)found:#*=}
  compadd -Q -- \${found:#*=}
}
if [[ $funcstack[1] == _headrace ]]; then _headrace "$@"; else compdef _headrace headrace; fi
`,
  fish: `function __headrace_complete
    headrace completion --line (commandline --current-process --cut-at-cursor | string collect) 2>/dev/null
end
complete --command headrace --no-files --arguments '(__headrace_complete)'
complete --command headrace --long-option project --require-parameter --arguments '(__fish_complete_directories)'
`,
} as const;
