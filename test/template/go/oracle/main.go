// Renders templates with Go's own text/template. It reads {Data, Templates} as JSON on standard input, and writes
// each template's output in base64, or null where Go fails.
package main

import (
	"bytes"
	"encoding/json"
	"log"
	"os"
	"strings"
	"text/template"
)

type Host struct {
	SocketPath string
	Name       string
	Overrides  []string
	Config     map[string]string
}

func (h Host) Args() map[string]string { return h.Config }

type Func struct{}

func (Func) FileExists(path string) bool { return path == "/etc/présent" }

func (Func) MapIndex(from map[string]string, key string, fallback any) any {
	if value, found := from[key]; found {
		return value
	}
	return fallback
}

func (Func) IndexIfExists(from []string, index int, fallback any) any {
	if index < 0 || index >= len(from) {
		return fallback
	}
	return from[index]
}

type Data struct {
	ListenAddrs     []string
	Env             map[string]string
	Hosts           map[string]*Host
	Func            Func
	SocketActivated bool
}

var helpers = template.FuncMap{
	"list":    func(items ...any) []any { return append([]any{}, items...)[:len(items):len(items)] },
	"split":   func(separator, text string) []string { return strings.Split(text, separator) },
	"replace": func(from, to, text string) string { return strings.ReplaceAll(text, from, to) },
	"trim":    strings.TrimSpace,
	"lower":   strings.ToLower,
	"upper":   strings.ToUpper,
	"toJson": func(value any) (string, error) {
		text, err := json.Marshal(value)
		return string(text), err
	},
}

func render(source string, data Data) []byte {
	output := bytes.NewBuffer([]byte{})
	parsed, err := template.New("test.tmpl").Funcs(helpers).Parse(source)
	if err != nil || parsed.Execute(output, data) != nil {
		return nil
	}
	return output.Bytes()
}

func main() {
	var input struct {
		Data      Data
		Templates []string
	}
	if err := json.NewDecoder(os.Stdin).Decode(&input); err != nil {
		log.Fatal(err)
	}
	var answers [][]byte
	for _, source := range input.Templates {
		answers = append(answers, render(source, input.Data))
	}
	if err := json.NewEncoder(os.Stdout).Encode(answers); err != nil {
		log.Fatal(err)
	}
}
