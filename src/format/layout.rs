//! Lines and their indentation. Each statement gets a line of its own, and inside one the author's line breaks stay.

use super::spacing::{ends_statement, spaces};
use crate::syntax::token::Kind;
use crate::syntax::tree::Tree;

const INDENT: usize = 2;

#[derive(Default)]
struct Line<'a> {
    indent: usize,
    code: String,
    /// A `//` comment after the code.
    remark: Option<&'a str>,
}

#[derive(Default)]
struct Page<'a> {
    lines: Vec<Line<'a>>,
    /// The number of open blocks.
    depth: usize,
    /// For each open bracket, the indentation of the line that opened it.
    brackets: Vec<usize>,
    in_statement: bool,
    /// Where the last token or comment ended in the original.
    read_to: usize,
    after_comment: bool,
}

pub fn lay_out(tree: &Tree, text: &str) -> String {
    let mut page = Page::default();
    let mut comments = tree.comments.iter().peekable();
    let mut last = None;
    for (token, space) in tree.tokens.iter().zip(spaces(&tree.tokens)) {
        if token.end > token.start {
            while let Some(comment) = comments.next_if(|comment| comment.start < token.start) {
                page.comment(text, comment.start as usize, comment.end as usize);
            }
            // An empty block may stay on one line, as in `module B = A [x = y] endmodule`.
            let may_follow = token.kind == Kind::Semicolon
                || token.kind == Kind::End && last == Some(Kind::EndHeading);
            let own_line = !page.in_statement && !may_follow;
            page.depth = page
                .depth
                .saturating_sub(usize::from(token.kind == Kind::End));
            let opened_at = token.kind.closes().then(|| page.brackets.pop()).flatten();
            let indent = opened_at.unwrap_or_else(|| page.indent());
            let word = token.text(text);
            let line = page.place(
                text,
                token.start as usize,
                token.end as usize,
                own_line,
                indent,
            );
            let would_fuse = line.code.ends_with('.') && word.starts_with('.');
            let (indent, apart) = (
                line.indent,
                space || would_fuse || line.code.ends_with("*/"),
            );
            line.push(word, apart);
            page.brackets.extend(token.kind.opens().then_some(indent));
            page.in_statement = true;
        }
        page.depth += usize::from(token.kind == Kind::EndHeading);
        page.in_statement &= !ends_statement(token.kind);
        last = Some(token.kind);
    }
    comments.for_each(|comment| page.comment(text, comment.start as usize, comment.end as usize));
    let uses_crlf = text
        .split_once('\n')
        .is_some_and(|(first, _)| first.ends_with('\r'));
    page.text(if uses_crlf { "\r\n" } else { "\n" })
}

impl Line<'_> {
    fn push(&mut self, word: &str, space: bool) {
        if space && !self.code.is_empty() {
            self.code.push(' ');
        }
        self.code.push_str(word);
    }

    fn width(&self) -> usize {
        self.indent + self.code.chars().count()
    }
}

impl<'a> Page<'a> {
    /// For a line that starts here.
    fn indent(&self) -> usize {
        match self.brackets.last() {
            Some(opened_at) => opened_at + INDENT,
            None => (self.depth + usize::from(self.in_statement)) * INDENT,
        }
    }

    /// The line on which the text from `start` to `end` goes. One blank line before it is kept.
    fn place(
        &mut self,
        text: &str,
        start: usize,
        end: usize,
        own_line: bool,
        indent: usize,
    ) -> &mut Line<'a> {
        let gap = &text[self.read_to..start];
        let breaks = gap.matches('\n').count().max(gap.matches('\r').count());
        self.read_to = end;
        if breaks > 1 && !self.lines.is_empty() {
            self.lines.push(Line::default());
        }
        // A statement may follow a `/* */` comment that has the line to itself.
        let own_line = !std::mem::take(&mut self.after_comment) && own_line;
        if breaks > 0 || own_line || self.lines.is_empty() {
            self.lines.push(Line {
                indent,
                ..Line::default()
            });
        }
        let last = self.lines.len() - 1;
        &mut self.lines[last]
    }

    fn comment(&mut self, text: &'a str, start: usize, end: usize) {
        let comment = text[start..end].trim_end();
        let line = self.place(text, start, end, false, self.indent());
        let alone = line.code.is_empty();
        if comment.starts_with("//") && !alone {
            line.remark = Some(comment);
        } else {
            line.push(comment, true);
        }
        self.after_comment = alone;
    }

    /// The remarks of neighbouring lines start in one column.
    fn text(&self, line_end: &str) -> String {
        let mut text = String::new();
        for run in self
            .lines
            .chunk_by(|a, b| a.remark.is_some() && b.remark.is_some())
        {
            let column = run.iter().map(Line::width).max().unwrap_or(0) + 1;
            for line in run {
                text.extend(std::iter::repeat_n(' ', line.indent));
                text += &line.code;
                if let Some(remark) = line.remark {
                    text.extend(std::iter::repeat_n(' ', column - line.width()));
                    text += remark;
                }
                text += line_end;
            }
        }
        text
    }
}
