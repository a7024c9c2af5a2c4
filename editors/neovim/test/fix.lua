-- Waits for the buffer's diagnostic, applies its first quick fix, and saves. Neovim exits with 1 if a step fails.

---@param what string
---@param holds fun(): boolean
local function await(what, holds)
  assert(vim.wait(30000, holds, 10), "waited in vain for " .. what)
end

local passed, failure = pcall(function()
  assert(vim.fn.synIDattr(vim.fn.synID(1, 1, 1), "name") ~= "", "the first word has no colour")
  await("a diagnostic", function()
    return #vim.diagnostic.get(0) > 0
  end)
  local mistake = vim.diagnostic.get(0)[1]
  vim.api.nvim_win_set_cursor(0, { mistake.lnum + 1, mistake.col })
  vim.ui.select = function(choices, _, choose)
    choose(choices[1], 1)
  end
  vim.lsp.buf.code_action()
  await("the fix", function()
    return #vim.diagnostic.get(0) == 0
  end)
  vim.cmd("write")
end)

if not passed then
  io.stderr:write(tostring(failure), "\n")
end
vim.cmd(passed and "quitall" or "cquit")
