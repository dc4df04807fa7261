//! What was not taken as it stands in a log, for its user to read.

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Remark,
    /// It tells why some of the log could not be used.
    Loss,
}

#[derive(Clone, Default)]
pub struct Notes(Vec<(Kind, String)>);

impl Notes {
    pub fn push(&mut self, remark: String) {
        self.0.push((Kind::Remark, remark));
    }

    pub fn push_loss(&mut self, why: String) {
        self.0.push((Kind::Loss, why));
    }

    pub fn texts(&self) -> Vec<String> {
        self.0.iter().map(|(_, text)| text.clone()).collect()
    }

    /// The first losses, to end a fault with.
    pub fn why_unused(&self) -> String {
        let losses = self.0.iter().filter(|(kind, _)| *kind == Kind::Loss);
        losses.take(2).flat_map(|(_, why)| [". ", why.trim_end_matches('.')]).collect()
    }
}

impl Extend<String> for Notes {
    fn extend<T: IntoIterator<Item = String>>(&mut self, remarks: T) {
        remarks.into_iter().for_each(|remark| self.push(remark));
    }
}
