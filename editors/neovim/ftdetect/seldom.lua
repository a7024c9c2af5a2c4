-- Seldom's own files, and those of PRISM and FIG. PRISM's `.pm` is left to Perl.
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = { "*.sel", "*.sm", "*.prism", "*.sa", "*.pctl" },
  command = "set filetype=seldom",
})

-- PRISM's `P=? [` or `R{"cost"}<5 [`, and FIG's `P(`.
local operator = vim.regex([=[\v\C<[PRST](\{[^}]*\})?(min|max)?\s*(\=\s*\?|[<>][^[]*\[)|^\s*[PS]\s*\(]=])

---@param lines string[]
---@return boolean
local function holds_properties(lines)
  if table.concat(lines):match("^%s*<") then
    return false
  end
  for _, line in ipairs(lines) do
    if operator:match_str(line) then
      return true
    end
  end
  return false
end

-- MSBuild, Java and citation styles use these endings too, so the text decides.
vim.api.nvim_create_autocmd({ "BufRead", "BufWritePost" }, {
  pattern = { "*.props", "*.csl" },
  callback = function(event)
    local options = vim.bo[event.buf]
    if options.filetype ~= "seldom" and holds_properties(vim.api.nvim_buf_get_lines(event.buf, 0, -1, false)) then
      options.filetype = "seldom"
    end
  end,
})
