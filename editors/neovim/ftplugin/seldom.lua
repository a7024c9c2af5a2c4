-- Attaches the buffer to `seldom lsp`. Set `vim.g.seldom_path` if the program is not on the PATH.
vim.bo.commentstring = "// %s"
vim.bo.expandtab = true
vim.bo.shiftwidth = 2
vim.bo.omnifunc = "v:lua.vim.lsp.omnifunc"

local config = { name = "seldom", cmd = { vim.g.seldom_path or "seldom", "lsp" }, root_dir = vim.fn.getcwd() }

if vim.lsp.start then
  vim.lsp.start(config)
else
  -- Neovim 0.7 does not share a server between buffers by itself.
  if not (vim.g.seldom_client and vim.lsp.get_client_by_id(vim.g.seldom_client)) then
    vim.g.seldom_client = vim.lsp.start_client(config)
  end
  if vim.g.seldom_client then
    vim.lsp.buf_attach_client(0, vim.g.seldom_client)
  end
end
