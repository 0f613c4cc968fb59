# Turns --help into a man page, so that the two can't disagree.
#
# Variables: program, command (or ""), version. Environment: OVERVIEW is `heapvise --help`, and DOCS
# is where the rest of the manual is installed.
#
# In help text, a heading is an unindented line that ends in a colon. Under it, an entry is indented
# by two spaces, and its meaning follows two more spaces or is on a deeper line.

function roff(text,    out, i, c) {
    for (i = 1; i <= length(text); i++) {
        c = substr(text, i, 1)
        if (c == "`") {
            quoting = !quoting
            c = quoting ? "\\fB" : "\\fR"
        }
        out = out (c == "\\" ? "\\e" : c == "-" ? "\\-" : c == "'" ? "\\(aq" : c)
    }
    return "\\&" out
}

function add(section, line) {
    if (!(section in body)) {
        order[++sections] = section
    }
    body[section] = body[section] line "\n"
}

function entry(line,    gap) {
    gap = match(line, /  +/)
    add(section, ".TP\n\\fB" roff(gap ? substr(line, 1, gap - 1) : line) "\\fR")
    if (gap) {
        add(section, roff(substr(line, RSTART + RLENGTH)))
    }
}

BEGIN {
    name = command ? program "-" command : program
    see = ".BR heapvise (1),\n.BR heapvise\\-kv (1)"
    count = split(ENVIRON["OVERVIEW"], lines, "\n")
    for (i = 1; i <= count; i++) {
        if (lines[i] ~ /^  [a-z]+  /) {
            split(lines[i], words, " ")
            see = see ",\n.BR heapvise\\-" words[1] " (1)"
            if (words[1] == command) {
                summary = lines[i]
                sub(/^ *[a-z]+ +/, "", summary)
            }
        }
    }
    add("SYNOPSIS", ".nf")
    section = "DESCRIPTION"
}

/^Usage: / { section = "SYNOPSIS"; sub(/^Usage: /, "") }
/^$/ { section = "DESCRIPTION"; paragraph = section in body; next }
section == "SYNOPSIS" { sub(/^ +/, ""); add(section, roff($0)); next }
/^[A-Z].*:$/ && (paragraph || !("DESCRIPTION" in body)) {
    section = /RULE/ ? "RULES" : toupper(substr($0, 1, length($0) - 1))
    if (section == "RULES") {
        add(section, roff($0))
    }
    next
}
section ~ /^EXAMPLE/ { add(section, ".EX\n" roff(substr($0, 3)) "\n.EE"); next }
/^   / { sub(/^ +/, ""); add(section, roff($0)); next }
/^  / { entry(substr($0, 3)); next }
{
    if (!summary) {
        summary = tolower(substr($0, 1, 1)) substr($0, 2)
        sub("^" program " ", "", summary)
        sub(/\.$/, "", summary)
    }
    add(section, (paragraph ? ".PP\n" : "") roff($0))
    paragraph = 0
}

END {
    add("SYNOPSIS", ".fi")
    print ".TH " toupper(name) " 1 \"\" \"heapvise " version "\" \"User Commands\""
    print ".nh\n.ad l\n.SH NAME\n" name " \\- " roff(summary)
    for (i = 1; i <= sections; i++) {
        printf ".SH \"%s\"\n%s", order[i], body[order[i]]
    }
    print ".SH \"SEE ALSO\"\n" see "\n.PP\nThe whole manual is in\n" roff(ENVIRON["DOCS"] "/docs") "."
}
