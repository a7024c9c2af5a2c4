//! `seldom convert`

use std::path::PathBuf;

use super::console::Console;
use crate::check::Program;
use crate::halt::Stop;
use crate::import;
use crate::run::Message;
use crate::source::{Code, Diagnostic, Disk, Input};

const NOTHING_TO_CONVERT: Code = Code::error(504);

pub fn convert(model: PathBuf, console: &mut Console) {
    if !import::is_foreign(&model) {
        let message = format!(
            "`{}` is in no format that needs converting",
            model.display()
        );
        let mistake = Diagnostic::new(NOTHING_TO_CONVERT, message)
            .note("`convert` takes .dft, .xml, .jani and .sbml files")
            .note("PRISM's and FIG's files are part of Seldom's language as they are");
        return console.report(Message::placeless(&mistake));
    }

    let load = move || Program::load(Input::File(model), None, &Disk);
    let Some(program) = console.attempt(&Stop::default(), load) else {
        return;
    };
    console.report_all(Message::all(&program.diagnostics, &program.sources));

    let mut files = program.sources.iter().map(|(_, file)| file);
    if let Some(translated) = files.find(|file| file.translation.is_some())
        && !program.has_errors()
    {
        for (_, reason) in translated.translation.iter().flat_map(|it| &it.refused) {
            console.report(Message::new(&import::left_out(reason), &program.sources));
        }
        console.print(&translated.text);
    }
}
