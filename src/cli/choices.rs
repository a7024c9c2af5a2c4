//! Offers the variants of an enum as the values of a flag. Each variant's doc comment is its help.

use clap::ValueEnum;
use clap::builder::PossibleValue;
use strum::{EnumMessage, VariantArray};

use crate::jit::Listing;
use crate::method::Method;
use crate::stats::{IntervalKind, TestKind};

macro_rules! choices {
    ($($Choice:ty),*) => {$(
        impl ValueEnum for $Choice {
            fn value_variants<'a>() -> &'a [Self] {
                Self::VARIANTS
            }

            fn to_possible_value(&self) -> Option<PossibleValue> {
                let help = self.get_documentation().unwrap_or_default();
                Some(PossibleValue::new(<&str>::from(self)).help(help.trim()))
            }
        }
    )*};
}

choices!(IntervalKind, Listing, Method, TestKind);
