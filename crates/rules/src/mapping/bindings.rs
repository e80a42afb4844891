//! `let`: names for values that several expressions need.

use super::review::Shape;
use super::shapes::is_name;
use super::{Compiler, Expression, MappingError, Scope, view};

/// Each sees those before it.
pub(crate) struct Bindings(Vec<(String, Expression)>);

impl Bindings {
    /// Declares the names to the expressions that are compiled after them.
    pub fn compile(key: &str, sources: &[String], compiler: &mut Compiler<'_>) -> Option<Self> {
        let bindings = compiler.each(sources, |compiler, source| {
            let parts = source.split_once('=');
            let Some((name, written)) = parts.filter(|(name, _)| is_name(name.trim())) else {
                return compiler.refuse(key, "write it as in \"buyer = payload.billing\"");
            };
            let value = compiler.compile(key, written);
            compiler.declare_shape(name.trim(), Shape::Free);
            Some((name.trim().to_owned(), value?))
        });
        bindings.map(Self)
    }

    /// A name whose expression fails is undefined, and the first such error is returned as well.
    pub fn bind<'a>(&'a self, mut scope: Scope<'a>) -> (Scope<'a>, Option<MappingError>) {
        let mut first_error = None;
        for (name, expression) in &self.0 {
            let value = expression.evaluate(&scope).unwrap_or_else(|error| {
                first_error.get_or_insert(error);
                Default::default()
            });
            let value = view::for_selecting(value);
            scope = scope.declare(name, move || value.clone());
        }
        (scope, first_error)
    }
}
