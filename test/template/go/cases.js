// Templates to compare with Go, the wrong ones included. After a change, run oracle/record.js.

/** One template a line, or several with " ¦ " between them. ‹ and › stand for backquotes. */
const templates = ({ raw: [text] }) =>
  text
    .trim()
    .replace(/[‹›]/g, '`')
    .split(/\n| ¦ /)

const actions = (text) => templates(text).map((action) => `{{${action}}}`)

const textAndComments = [
  ...['', 'a\r\nb\n', 'a \t\r\n{{- 1 -}}\n\t b', '{{1\n|\nprint\n}}', '{{/* a\nb */}}c', '{{`a\r\nb`}}', '{{"a\nb"}}'],
  ...['a\u00a0{{- 1 -}}\u00a0b', 'a\f{{- 1 -}}\vb', '{{-\n1\n-}}', '{{\u00a01}}'],
  ...templates`
plain é 😀 ¦ }} { } ¦ {{ ¦ {{}} ¦ {{ }} ¦ {{1 ¦ {{1} ¦ {{{1}}} ¦ {{1}}} ¦ {{"}}"}} ¦ {{"{{"}}
a {{- 1}} b ¦ a {{1 -}} b ¦ a {{-1}} b ¦ a {{- -1 -}} b ¦ {{1-}} ¦ a {{1   -}} b ¦ {{- -}} ¦ {{1 -}}   {{- 2}}
a {{/* c */}} b ¦ a {{- /* c */ -}} b ¦ {{ /* c */}} ¦ {{/* c */ }} ¦ {{/* c ¦ {{/*/}} ¦ {{/* }} */}}x ¦ {{1 /* c */}}
`,
]

const literals = actions`
0 ¦ -0 ¦ +7 ¦ 017 ¦ 0o17 ¦ 0O17 ¦ 0b101 ¦ 0xfF ¦ 0X1e ¦ -0x1e ¦ -0x1f ¦ 1_000 ¦ 0x_1 ¦ 0_7 ¦ 1__0 ¦ 1_ ¦ 08 ¦ 0b2 ¦ 0x ¦ 1a ¦ + ¦ -
9223372036854775807 ¦ 9223372036854775808 ¦ -9223372036854775808 ¦ -9223372036854775809 ¦ 18446744073709551616
or 1 9223372036854775808 ¦ or 1 18446744073709551616 ¦ +9223372036854775808
1.0 ¦ 1. ¦ .5 ¦ -.5 ¦ -0.0 ¦ 08.5 ¦ 1e3 ¦ 1E-3 ¦ 1e5 ¦ 1e6 ¦ 1e21 ¦ 123456789.0 ¦ 0.0001 ¦ 0.00001 ¦ 1e999 ¦ 1e-999 ¦ 1e ¦ 1_0.2_5 ¦ 1.2.3
5e-324 ¦ 1.7976931348623157e308 ¦ 0x1p4 ¦ 0x1.8p-1 ¦ 0x.8p1 ¦ 0x1.8 ¦ 0x1p-1074 ¦ 0x1p1024
1i ¦ 0i ¦ 1.5e3i ¦ 1+2i ¦ -1-2.5i ¦ 1e+2+1e-2i ¦ 1+2 ¦ 017i ¦ 0x1i ¦ 0x1p2i
'a' ¦ 'é' ¦ '😀' ¦ '\n' ¦ '\'' ¦ '"' ¦ '\"' ¦ '\xff' ¦ '\377' ¦ '\400' ¦ '\u00e9' ¦ '\U0001F600' ¦ '' ¦ 'ab' ¦ '\xc3\xa9' ¦ 'a
"" ¦ "\a\b\f\n\r\t\v\\\"" ¦ "\'" ¦ "\x41\101\u0041" ¦ "\xc3\xa9" ¦ "\q" ¦ "\x4" ¦ "\ud800" ¦ "\U00110000" ¦ "a ¦ ‹a\n"› ¦ ‹a
true ¦ false ¦ nil ¦ print nil ¦ (nil) ¦ true.x ¦ "a".x ¦ 1 2 ¦ "a""b" ¦ print "a""b" ¦ print(1) ¦ print (1)(2) ¦ # ¦ a:b
`

const fields = actions`
.ListenAddrs ¦ .Env ¦ .Func ¦ .SocketActivated ¦ .Env.PORT ¦ .Env.été ¦ .Env.missing ¦ .Env.missing.deeper ¦ .Env.PORT.x ¦ .Nope ¦ .env
.Hosts.api ¦ .Hosts.api.Name ¦ .Hosts.api.Config ¦ .Hosts.api.Args.mode ¦ .Hosts.api.Overrides ¦ .Hosts.api.Nope ¦ .Hosts.nope.Name
print .Hosts.api ¦ $.Env.PORT ¦ (.Env).PORT ¦ ($).Env.PORT ¦ (index .Hosts "web.test").SocketPath ¦ (index .Hosts "nope").Name
.Env.PORT 1 ¦ .Env.missing 1 ¦ .Env.missing.x 1 ¦ 1 | .Env ¦ .ListenAddrs.x ¦ ..Env ¦ .Env. ¦ .Env.a-b ¦ . 1 ¦ list.x ¦ (1).x ¦ .Env .PORT
.Func.MapIndex .Env "PORT" "d" ¦ .Func.MapIndex .Env "EMPTY" "d" ¦ .Func.MapIndex .Env "no" "d" ¦ "d" | .Func.MapIndex .Env "no"
.Func.MapIndex .Env 1 "d" ¦ .Func.MapIndex .Env "a" ¦ .Func.MapIndex "a" "b" "c" ¦ .Func.MapIndex .Hosts.nope.Config "a" "d" ¦ .Func.Nope
.Func.IndexIfExists .ListenAddrs 2 "d" ¦ .Func.IndexIfExists .ListenAddrs 3 "d" ¦ .Func.IndexIfExists .ListenAddrs -1 "d"
.Func.IndexIfExists .ListenAddrs 1.0 "d" ¦ .Func.IndexIfExists .ListenAddrs (1.0) "d" ¦ .Func.IndexIfExists .ListenAddrs "1" "d"
.Func.FileExists "/etc/présent" ¦ $.Func.FileExists "/no" ¦ .Func.FileExists ¦ .Func.FileExists .Env.missing ¦ (.Func).FileExists "a"
1 | print ¦ 1 | print 2 | printf "%s!" ¦ 1 | ¦ | 1 ¦ 1 || print ¦ 1 | 2 ¦ 1 | . ¦ 1 | (print) ¦ 1|print ¦ ((1)) ¦ () ¦ (1 ¦ 1) ¦ nope ¦ (1) 2
`

const builtins = actions`
and 1 2 ¦ and 1 0 2 ¦ and "" (index 1 1) ¦ and 1 (index 1 1) ¦ and ¦ 0 | and 1 ¦ and nil 1 ¦ and .Env.missing 1
or 0 "" ¦ or 0 "a" (index 1 1) ¦ or ¦ "p" | or 0 ¦ "p" | or 1 ¦ or .Env.missing "d" ¦ not 0 ¦ not .Func ¦ not nil ¦ not ¦ not 1 2 ¦ not 0i
len "é😀" ¦ len .Env ¦ len .Hosts ¦ len .ListenAddrs ¦ len 1 ¦ len nil ¦ len .Env.missing ¦ len .Hosts.api ¦ len . ¦ len
index .ListenAddrs 0 ¦ index .ListenAddrs 3 ¦ index .ListenAddrs -1 ¦ index .ListenAddrs 1.0 ¦ index .ListenAddrs "0" ¦ index .ListenAddrs 0 1
index .Env "nope" ¦ index .Env "😀" ¦ index .Env 1 ¦ index .Env nil ¦ index .Hosts "nope" ¦ index "é" 1 ¦ index 1 ¦ index nil ¦ index 1 1
index (list nil) 0 ¦ index (list (list 1 2)) 0 1 ¦ index .Hosts "api" "Name" ¦ index .ListenAddrs (index "\x01" 0)
slice "héllo" 1 3 ¦ slice "abc" ¦ slice "abc" 3 ¦ slice "abc" 4 ¦ slice "abc" 2 1 ¦ slice "abc" 0 1 2 ¦ slice "é" 1 | printf "%q" ¦ slice 1
slice .ListenAddrs 1 ¦ slice .ListenAddrs 0 1 2 ¦ slice .ListenAddrs 0 2 1 ¦ slice (slice .ListenAddrs 0 1) 0 2 ¦ slice (slice .ListenAddrs 0 1 1) 0 2
eq 1 1 ¦ eq 1 2 3 1 ¦ eq 1 ¦ eq 1 1.0 ¦ eq 1 "1" ¦ eq 1 1 "a" ¦ eq "a" "a" ¦ eq true false ¦ eq 1i 1i ¦ eq nil nil ¦ eq .Env.missing "" ¦ eq .Env nil
eq .Env .Env ¦ eq .ListenAddrs .ListenAddrs ¦ eq .Hosts.api .Hosts.api ¦ eq .Hosts.api .Hosts.Zed ¦ eq (index .Hosts "x") nil ¦ eq .Func .Func ¦ eq . .
eq (index "a" 0) 'a' ¦ ne 1 2 ¦ ne 1 2 3 ¦ ne .Env.missing 1 ¦ lt 1 2 ¦ lt 1.5 2 ¦ lt true false ¦ lt nil 1 ¦ lt "ｚ" "😀" ¦ le 2 2 ¦ gt "b" "a" ¦ ge 1.5 2.5 ¦ ge 1i 1i
print ¦ print 1 2 "a" 3 "b" "c" nil 4 ¦ println ¦ println 1 "a" nil ¦ print .Env.missing ¦ print (list 1 nil "a" (list)) ¦ call ¦ call nil ¦ call .Func
html .Env.b ¦ html "'\x00" ¦ html 1 2 ¦ html nil ¦ html .Hosts.api ¦ js .Env.b ¦ js "\\'=\n\x7f é\u2028\U000e0001" ¦ urlquery "a b/é~*'" ¦ urlquery .Env.missing
split "," "a,,b" ¦ split "" "é😀" ¦ split "," "" | len ¦ replace "" "-" "é😀" ¦ replace "a" "$&" "banana" ¦ trim "\u0085\u00a0 à \u3000" ¦ trim "\ufeffa"
upper "straße é" ¦ lower "İΣ ÀΣ" ¦ upper 1 ¦ toJson . ¦ toJson "\b\f\x7f\x01\xff\u2028" ¦ toJson (list 1 1.5 1e21 1e-7 -0.0 nil) ¦ toJson 1i
`

const formats = actions`
printf ¦ printf 1 ¦ printf "%" ¦ printf "%%" ¦ printf "%5%" ¦ printf "%d" ¦ printf "%d" 1 2 "a" nil ¦ printf "%!" 1 ¦ printf "%é" 1 ¦ printf "%." 1
printf "%[2]d %[1]d %d" 1 2 ¦ printf "%[3]d" 1 ¦ printf "%[0]d" 1 ¦ printf "%[x]d" 1 ¦ printf "%[1" 1 ¦ printf "%[1]2d" 1 ¦ printf "%[1]d %d" 1 2 3
printf "%*d|" 4 1 ¦ printf "%*d|" -4 1 ¦ printf "%*d" "a" 1 ¦ printf "%.*f" 1 2.25 ¦ printf "%.*f" -1 2.25 ¦ printf "%[3]*.[2]*[1]f" 12.0 2 6 ¦ printf "%99999999d" 1
printf "%.0f %.0f %.0f %.2f" 0.5 1.5 2.5 2.675 ¦ printf "%.120f" 0.1 ¦ printf "%f" 1e30 ¦ printf "%.3g %.3g" 999.9 100.0 ¦ printf "%#g %#.0f %#x" 1.0 1.0 1.0
printf "%+v" .Hosts.api ¦ printf "%#v" .Hosts.api ¦ printf "%T %T %T" . .Hosts .Func ¦ printf "%#v" (list nil 1 "a") ¦ printf "%w %p" 1 1
`

const subjects = ['-42', '233', '1234.5678', '"é\\tb"', 'true', 'nil', '1-2i', '.ListenAddrs', '(index "a" 0)']
const everyVerb = ['', '#', '+08.2', '- 9'].flatMap((flags) =>
  subjects.map((subject) => {
    const format = [...'vTtbcdoOqxXUeEfFgGs'].map((verb) => `%${flags}[1]${verb}`).join('|')
    return `{{printf "${format}" ${subject}}}`
  }),
)

const variables = templates`
{{$a := 1}}{{$a}} ¦ {{$a:=1}}{{$a = 2}}{{$a}} ¦ {{$a := 1}}{{$a=2}} ¦ {{$a}} ¦ {{$a = 1}} ¦ {{$a := $a}} ¦ {{$a := }} ¦ {{$a, $b := 1}}
{{$a := 1}}{{if 1}}{{$a := 2}}{{$a}}{{end}}{{$a}} ¦ {{$a := 1}}{{if 1}}{{$a = 2}}{{end}}{{$a}} ¦ {{if 1}}{{$a := 1}}{{end}}{{$a}}
{{if 0}}{{$a := 1}}{{else}}{{$a}}{{end}} ¦ {{if $a := 0}}{{else}}{{$a}}{{end}} ¦ {{print ($a := 1) $a}}{{$a}} ¦ {{or 1 ($a := 1)}}{{$a}}
{{$ := 1}}{{$}} ¦ {{$ = 2}}{{$}} ¦ {{$é1 := .Env}}{{$é1.PORT}} ¦ {{$1 := 1}}{{$1 2}} ¦ {{$a := .Env.missing}}{{$a}}{{$a.b}} ¦ {{$a := nil}}
`

const control = templates`
{{if 1}}a{{end}} ¦ {{if ""}}a{{else}}b{{end}} ¦ {{if 0}}a{{else if 0.0}}b{{else if .Env}}c{{else}}d{{end}} ¦ {{if .Hosts.api.Overrides}}a{{end}}
{{if}}{{end}} ¦ {{if 1}} ¦ {{end}} ¦ {{else}} ¦ {{if 1}}{{else}}{{else}}{{end}} ¦ {{if 1}}{{end 1}} ¦ {{if nil}}{{end}} ¦ {{if(1)}}a{{end}} ¦ {{print if}}
{{if 0}}{{.Nope}}{{end}} ¦ {{if 0}}{{nope}}{{end}} ¦ {{if 0}}{{else with 1}}{{end}} ¦ {{with 0}}{{else if 1}}{{end}} ¦ {{if 1}}end{{end}}else
{{with .Env}}{{.PORT}}{{$.Env.b}}{{end}} ¦ {{with 0}}a{{else}}{{.Env.PORT}}{{end}} ¦ {{with 0}}{{else with ""}}{{else with $a := 3}}{{.}}{{$a}}{{end}}
{{with index .Hosts "x"}}a{{else}}b{{end}} ¦ {{with .Func}}{{.FileExists "a"}}{{end}}
{{range .ListenAddrs}}{{.}};{{end}} ¦ {{range $i, $a := .ListenAddrs}}{{$i}}={{$a}};{{end}} ¦ {{range $k, $v := .Env}}{{$k}}={{$v}};{{end}}
{{range $h := .Hosts}}{{$h}}{{.Name}}{{end}} ¦ {{range .Hosts}}{{range .Overrides}}{{.}}{{else}}none{{end}}{{end}} ¦ {{range .Env.missing}}a{{else}}b{{end}}
{{range 3}}{{.}}{{end}} ¦ {{range $i := 2}}{{$i}}{{end}} ¦ {{range 0}}a{{else}}b{{end}} ¦ {{range -1}}a{{else}}b{{end}} ¦ {{range $i, $j := 2}}{{end}}
{{range index "\x02" 0}}{{printf "%T" .}}{{end}} ¦ {{range "ab"}}{{end}} ¦ {{range 1.5}}{{end}} ¦ {{range true}}{{end}} ¦ {{range .}}{{end}} ¦ {{range index .Hosts "x"}}{{end}}
{{range $a, $b, $c := .Env}}{{end}} ¦ {{range $a, 1}}{{end}} ¦ {{range $a := list}}{{else}}{{$a}}{{end}} ¦ {{range 0}}{{else if 1}}{{end}}
{{$a := 0}}{{range $a = .ListenAddrs}}{{end}}{{$a}} ¦ {{$a := 0}}{{$b := 0}}{{range $a, $b = .Env}}{{end}}{{$a}}{{$b}} ¦ {{range $a := 2}}{{end}}{{$a}}
{{range 5}}{{if eq . 3}}{{break}}{{end}}{{.}}{{end}} ¦ {{range 5}}{{with eq . 3}}{{continue}}{{end}}{{.}}{{end}} ¦ {{range 9223372036854775807}}a{{break}}{{end}}
{{break}} ¦ {{continue}} ¦ {{range 1}}{{break 1}}{{end}} ¦ {{range 0}}{{else}}{{break}}{{end}} ¦ {{range 2}}{{range 2}}{{.}}{{break}}{{end}}b{{end}}
{{range 2}}{{range 0}}{{else}}{{break}}{{end}}a{{end}} ¦ {{range 2}}{{range 0}}{{else}}{{continue}}{{end}}a{{end}}
{{range list nil}}{{.}}{{print .}}{{end}} ¦ {{range list nil}}{{.x}}{{end}} ¦ {{range list nil}}{{(.).x}}{{end}} ¦ {{range list nil}}{{range .}}{{end}}{{end}}
{{define "a"}}[{{.}}]{{end}}{{template "a" 1}}{{template "a"}} ¦ {{template "a" 1 | print 2}}{{define ‹a›}}{{$}}{{end}} ¦ {{template "a"}} ¦ {{template a}}
{{if 0}}{{template "a"}}{{end}} ¦ {{define "a"}}1{{end}}{{define "a"}}2{{end}} ¦ {{define "a"}} {{end}}{{define "a"}}2{{end}}{{template "a"}}
{{define "a"}}1{{end}}{{define "a"}} {{end}}{{template "a"}} ¦ {{define "a"}}1{{end}} ¦ {{define "a"}} ¦ {{define "a" 1}}{{end}} ¦ {{if 1}}{{define "a"}}{{end}}{{end}}
{{$a := 1}}{{define "a"}}{{$a}}{{end}} ¦ {{define "a"}}{{else}}{{end}} ¦ {{define "test.tmpl"}}own{{end}} ¦ a{{define "test.tmpl"}}own{{end}}
{{define "a"}}{{.x.y}}{{end}}{{template "a"}} ¦ {{define "a"}}{{end}}{{template "a" $b := 1}}{{$b}} ¦ {{define "a"}}{{template "a"}}{{end}}{{template "a"}}
{{define "a"}}{{if .}}{{template "a" slice . 1}}{{index . 0}}{{end}}{{end}}{{template "a" .ListenAddrs}}
{{block "a" 1}}{{.}}{{end}}{{template "a" 2}} ¦ {{block "a"}}{{end}} ¦ {{block "a" 1}}{{end}}{{define "a"}}b{{end}} ¦ {{block "a" 1}}a{{end}}{{define "a"}}b{{end}}
{{range 1}}{{block "a" 1}}{{break}}{{end}}{{end}} ¦ {{range 2}}{{block "a" .}}{{.}}{{end}}{{break}}{{end}}
`

export const cases = [textAndComments, literals, fields, builtins, formats, everyVerb, variables, control].flat()
