//! The parameters of the call that is being written.

use lsp_types::{
    Documentation, ParameterInformation, ParameterLabel, SignatureHelp, SignatureHelpParams,
    SignatureInformation,
};

use super::cursor::{Call, Cursor};
use super::workspace::Workspace;
use super::{builtins, describe};

pub fn help(workspace: &mut Workspace, request: &SignatureHelpParams) -> Option<SignatureHelp> {
    let cursor = Cursor::at(workspace, &request.text_document_position_params)?;
    let signature = cursor.calls().find_map(|call| signature(&cursor, &call))?;
    Some(SignatureHelp {
        active_parameter: signature.active_parameter,
        signatures: vec![signature],
        active_signature: Some(0),
    })
}

fn signature(cursor: &Cursor, call: &Call) -> Option<SignatureInformation> {
    let (program, name) = (cursor.view.program(), cursor.text(call.callee));
    let own = cursor
        .callee(call)
        .map(|id| &program.symbols[id])
        .filter(|it| !describe::parameters(it).is_empty());
    // Each parameter's name and its whole text.
    let (parameters, about): (Vec<(&str, String)>, String) = match own {
        Some(definition) => {
            let parameters = describe::parameters(definition).iter();
            let parameters = parameters.map(|it| {
                (
                    it.declared.name.text.as_str(),
                    describe::parameter(program, it),
                )
            });
            (parameters.collect(), describe::comment(program, definition))
        }
        None => {
            let builtin = builtins::find(name)?;
            let parameters = builtin
                .parameters()
                .iter()
                .map(|text| (text.split(' ').next().unwrap_or(text), text.to_string()));
            (parameters.collect(), builtin.about.to_owned())
        }
    };
    let named = cursor.argument_name(*call.arguments.last()?);
    let active = parameters
        .iter()
        .position(|(name, _)| Some(*name) == named)
        .unwrap_or(call.arguments.len() - 1);
    let (mut label, mut places) = (format!("{name}("), Vec::new());
    for (_, text) in parameters {
        label += if places.is_empty() { "" } else { ", " };
        let start = label.encode_utf16().count() as u32;
        label += &text;
        let label =
            ParameterLabel::LabelOffsets([start, start + text.encode_utf16().count() as u32]);
        places.push(ParameterInformation {
            label,
            documentation: None,
        });
    }
    Some(SignatureInformation {
        label: label + ")",
        documentation: Some(Documentation::String(about)),
        parameters: Some(places),
        active_parameter: Some(active as u32),
    })
}
