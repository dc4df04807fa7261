//! The roles of channels, and how they are numbered.

/// What a channel is to the controller, with its place among those of that role.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It is measured and fed back; a plant file lists these as `states`.
    Output(usize),
    /// It is commanded.
    Input(usize),
}

/// How many channels have each role. Batches and logs number the outputs first, then the inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Roles {
    pub outputs: usize,
    pub inputs: usize,
}

impl Roles {
    pub fn channels(self) -> std::ops::Range<usize> {
        0..self.outputs + self.inputs
    }

    pub fn of(self, channel: usize) -> Role {
        channel.checked_sub(self.outputs).map_or(Role::Output(channel), Role::Input)
    }

    pub fn is_output(self, channel: usize) -> bool {
        matches!(self.of(channel), Role::Output(_))
    }

    pub fn is_input(self, channel: usize) -> bool {
        matches!(self.of(channel), Role::Input(_))
    }

    /// The channel of an input.
    pub fn input(self, index: usize) -> usize {
        self.outputs + index
    }

    /// Where a channel's present value is in [x; u], for an x of so many states.
    pub fn column(self, channel: usize, states: usize) -> usize {
        match self.of(channel) {
            Role::Output(i) => i,
            Role::Input(j) => states + j,
        }
    }
}
