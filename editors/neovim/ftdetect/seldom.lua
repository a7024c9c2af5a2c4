-- Seldom's own files, and those of PRISM and FIG. PRISM's `.pm` is left to Perl.
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, {
  pattern = { "*.sel", "*.sm", "*.prism", "*.sa", "*.props", "*.csl", "*.pctl" },
  command = "set filetype=seldom",
})
