//! The reports as Graphviz graphs: tasks are boxes, resources are ellipses, and waits are dashed.

use sync::hook::Kind;

use super::{Deadlock, Dump, Inversion, Task};
use crate::plumbing::Set;

impl Deadlock {
    /// The report as a graph, for Graphviz's `dot`.
    pub fn to_dot(&self) -> String {
        render(&self.tasks, &[self])
    }
}

impl Inversion {
    /// The report as a graph, for Graphviz's `dot`.
    pub fn to_dot(&self) -> String {
        render(&self.tasks, &[])
    }
}

impl Dump {
    /// The dump as a graph, for Graphviz's `dot`. Deadlocked tasks are red, and suspected ones amber.
    pub fn to_dot(&self) -> String {
        render(&self.tasks, &Vec::from_iter(self.deadlocks.iter().chain(&self.suspected)))
    }
}

/// A label of two lines. Graphviz gives meaning to backslashes and to HTML entities.
fn label(first: impl ToString, second: impl ToString) -> String {
    let escape =
        |text: String| text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
    format!("label=\"{}\\n{}\"", escape(first.to_string()), escape(second.to_string()))
}

fn render(tasks: &[Task], cycles: &[&Deadlock]) -> String {
    let mut lines = vec![
        "node [fontname=\"sans-serif\", fontsize=11]".to_owned(),
        "edge [fontname=\"sans-serif\", fontsize=10]".to_owned(),
    ];
    let members: Set<_> =
        cycles.iter().flat_map(|c| c.tasks.iter().map(|task| (task.id(), c.is_certain))).collect();
    let mut declared = Set::new();
    for task in tasks {
        let from = format!("t{}", task.id().0);
        let (color, note) =
            match [true, false].map(|certain| members.contains(&(task.id(), certain))) {
                [true, _] => ("red3", ""),
                [_, true] => ("darkorange", " (suspected)"),
                _ => ("black", ""),
            };
        lines.push(format!(
            "{from} [shape=box, color={color}, {}]",
            label(format!("{}{note}", task.name), task.site)
        ));
        let usages = task.holds.iter().map(|hold| (hold, "dir=back"));
        for (usage, style) in usages.chain(task.waits.iter().map(|wait| (wait, "style=dashed"))) {
            let resource = &usage.resource;
            let to =
                format!("{}{}", if resource.kind == Kind::Task { 't' } else { 'r' }, resource.id.0);
            if resource.kind != Kind::Task && declared.insert(resource.id) {
                lines.push(format!("{to} [{}]", label(resource, "")));
            }
            lines.push(format!("{from} -> {to} [{style}, {}]", label(usage.verb(), usage.site)));
        }
    }
    format!("digraph turnstile {{\n  {};\n}}\n", lines.join(";\n  "))
}
