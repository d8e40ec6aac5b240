# shellcheck shell=bash
# Bash completion for madvise-shim. Commands, options and presets come from the command itself.

_madvise_shim_offer() {
    mapfile -t COMPREPLY < <(compgen "$@")
}

# Completes the last item of a list with commas.
_madvise_shim_offer_item() {
    local word=$1 last=${1##*,}
    _madvise_shim_offer -P "${word%"$last"}" -W "$2" -- "$last"
}

_madvise_shim_presets() {
    "$1" presets 2>/dev/null | cut -d' ' -f1
}

_madvise_shim_commands() {
    "$1" --help 2>/dev/null | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p'
}

_madvise_shim_pids() {
    (cd /proc 2>/dev/null && echo [0-9]*)
}

# Prints where the program that a command is given stands, if the cursor has reached it.
_madvise_shim_program_index() {
    local index=2
    while ((index <= COMP_CWORD)); do
        case ${COMP_WORDS[index]} in
        --) ((index < COMP_CWORD)) && echo $((index + 1)); return ;;
        --dry-run | --live | --tree | --json | --help | -h) index=$((index + 1)) ;;
        -*) if [[ ${COMP_WORDS[index + 1]-} == = ]]; then index=$((index + 3)); else index=$((index + 2)); fi ;;
        *) echo "$index"; return ;;
        esac
    done
}

_madvise_shim() {
    local command=$1 word=$2 option=$3 subcommand=${COMP_WORDS[1]-} index=
    COMPREPLY=()
    if ((COMP_CWORD == 1)); then
        _madvise_shim_offer -W "$(_madvise_shim_commands "$command") --help --version" -- "$word"
        return
    fi
    case $subcommand in
    run | record | tune | doctor) index=$(_madvise_shim_program_index) ;;
    esac
    if [[ $index ]]; then
        if declare -F _command_offset >/dev/null; then
            _command_offset "$index"
        elif ((index == COMP_CWORD)); then
            _madvise_shim_offer -c -- "$word"
        fi
        return
    fi

    [[ $option == = ]] && option=${COMP_WORDS[COMP_CWORD - 2]}
    case $option in
    --preset | --try | presets) _madvise_shim_offer_item "$word" "$(_madvise_shim_presets "$command")" ;;
    --dialect) _madvise_shim_offer -W 'linux linux-3.10 linux-4.9 linux-4.14 posix sunos illumos' -- "$word" ;;
    --reach) _madvise_shim_offer -W 'libc symbols all' -- "$word" ;;
    --log-calls) _madvise_shim_offer -W 'advice changed all' -- "$word" ;;
    --log-mode) _madvise_shim_offer -W 'direct buffered' -- "$word" ;;
    --on) _madvise_shim_offer -W 'madvise posix_madvise map' -- "$word" ;;
    --goal) _madvise_shim_offer -W 'time memory cache' -- "$word" ;;
    --weight) _madvise_shim_offer -W 'calls bytes time' -- "$word" ;;
    advise) _madvise_shim_offer -W 'collapse cold pageout willneed' -- "$word" ;;
    --pid | inspect | collapse | cold | pageout | willneed)
        _madvise_shim_offer -W "$(_madvise_shim_pids)" -- "$word" ;;
    --exe) _madvise_shim_offer -c -- "$word" ;;
    --mapping)
        _madvise_shim_offer_item "$word" 'anon file private shared shm heap stack hugetlb locked exec writable' ;;
    --advice)
        _madvise_shim_offer_item "$word" 'normal random sequential willneed dontneed free remove
            dontfork dofork mergeable unmergeable hugepage nohugepage dontdump dodump wipeonfork
            keeponfork cold pageout populate_read populate_write dontneed_locked collapse hwpoison
            soft_offline guard_install guard_remove access_default access_lwp access_many purge' ;;
    esac
    if [[ $word == -* ]]; then
        _madvise_shim_offer -W "--help $("$command" "$subcommand" --help 2>/dev/null |
            sed '/^Examples:/,$d' | grep -oE -- '--[a-z][a-z-]*' | sort -u)" -- "$word"
    fi
}

# Where nothing is offered, bash falls back to file names.
complete -o default -F _madvise_shim madvise-shim
