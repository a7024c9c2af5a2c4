" Highlighting for Seldom, PRISM and FIG models.
if exists("b:current_syntax")
  finish
endif

syntax keyword seldomKeyword dtmc ctmc probabilistic stochastic const global formula label init endinit
syntax keyword seldomKeyword module endmodule template endtemplate monitor endmonitor endfor endreduction
syntax keyword seldomKeyword rewards endrewards properties endproperties immediate
syntax keyword seldomType int double float bool clock
syntax keyword seldomBoolean true false
syntax match seldomKeyword /\<\(import\|require\|instance\|for\|reduction\|after\|in\)\ze\s\+[[:alnum:]_"(]/
syntax match seldomKeyword /\<resume\ze\s*\(->\|speed\>\)/
syntax match seldomKeyword /\(\<after\>.*[[:alnum:]_)\]]\s\+\)\@<=speed\>\ze\s*[[:alnum:]_(.]/
syntax match seldomKeyword /\<[PSRTE]\s*=\s*?/
syntax match seldomType /\<\(dist\|out\|action\|var\)\ze\s\+\h/
syntax match seldomFunction /\<\h\w*\ze(/
syntax match seldomNumber /\<\d\+\(\.\d\+\)\?\([eE][-+]\?\d\+\)\?/
syntax match seldomString /"[^"]*"/
syntax match seldomComment "//.*$" contains=@Spell
syntax region seldomComment start="/\*" end="\*/" contains=@Spell

highlight default link seldomKeyword Keyword
highlight default link seldomType Type
highlight default link seldomBoolean Boolean
highlight default link seldomFunction Function
highlight default link seldomNumber Number
highlight default link seldomString String
highlight default link seldomComment Comment

let b:current_syntax = "seldom"
