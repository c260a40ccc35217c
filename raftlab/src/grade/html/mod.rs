//! Fills in the templates of this folder. Every value is escaped, as students chose many of them.

use std::fmt::Write;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use labcli::terminal::harmless;
use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value, escape_formatter};

const TEMPLATES: [(&str, &str); 4] = [
    ("base.html", include_str!("base.html")),
    ("class.html", include_str!("class.html")),
    ("feedback.html", include_str!("feedback.html")),
    ("style.css", include_str!("style.css")),
];

static ENVIRONMENT: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = Environment::new();
    environment.set_auto_escape_callback(|_| AutoEscape::Html);
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_formatter(|out, state, value| {
        let shown = match value.as_str() {
            _ if value.is_safe() => value.clone(),
            Some(text) => Value::from(harmless(text)),
            // Rust writes 15 where the templates would write 15.0.
            None => f64::try_from(value.clone()).map_or(value.clone(), |it| it.to_string().into()),
        };
        escape_formatter(out, state, &shown)
    });
    environment.add_filter("in_a_link", in_a_link);
    for (name, source) in TEMPLATES {
        environment.add_template(name, source).expect("the templates are valid");
    }
    environment
});

pub fn render(template: &str, values: &serde_json::Value) -> Result<String> {
    let page = ENVIRONMENT.get_template(template).and_then(|it| it.render(Serde(values)));
    page.with_context(|| format!("cannot fill in {template}"))
}

/// A file's name as one part of a relative address.
fn in_a_link(name: &str) -> String {
    let mut part = String::new();
    for byte in name.bytes() {
        let _ = match byte.is_ascii_alphanumeric() || b"._-".contains(&byte) {
            true => write!(part, "{}", char::from(byte)),
            false => write!(part, "%{byte:02X}"),
        };
    }
    part
}
