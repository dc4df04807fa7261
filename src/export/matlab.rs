//! The controller as a MATLAB or Octave function.

use super::Target;
use super::printer::{Syntax, print};
use crate::certificate::Precision;

pub const TARGET: Target = Target {
    name: "matlab",
    label: "MATLAB",
    media_type: "text/x-matlab",
    extensions: &["m"],
    precision: Precision::Float64,
    write: |source| Ok(print(source, &SYNTAX, RUNTIME, false)),
};

const SYNTAX: Syntax = Syntax {
    first_index: 1,
    indents: [4, 8, 0],
    comment: "% @1",
    table: "@1 = [\n@2];",
    flat_table: "@1 = [@2];",
    row: "@1",
    fields: [""; 2],
    zeros: ["memory.@1 = zeros(@2, 1);", "memory.@1 = false;"],
    members: ["memory.@1"; 2],
    cell: "@1(@2)",
    entry: "@1(@2, @3)",
    dot: "(@1(@2, :) * @3(1:@4))",
    clamp: "min(max(@1, @2), @3)",
    floor: "floor(@1)",
    shift: "@1 = circshift(@1, 1);",
    finite: "isfinite(@1)",
    differ: " ~= ",
    not: "~",
    and: " && ",
    truths: ["false", "true"],
    assign: "@1 = @2;",
    branches: ["if @1", "else", "end"],
};

const RUNTIME: &str = "function [command, memory, K, P] = $NAME_controller(measured, memory, setpoint, command)
$DESCRIPTION
%
% [command, memory] = $NAME_controller(measured, memory, setpoint) takes one step, in physical
% units. setpoint has an entry for each measured state. Pass memory = [] at first; with follow, and the
% present command as a fourth argument, that start is bumpless. memory.clipped tells of a command at its
% limit, and memory.blind of a reading that was not finite, so that it was left out.
% memory.extrapolating tells of a set-point outside the range of the log. With a profile, set
% memory.own_trajectory to follow the set-points just as they are given.

$TABLES
% With x measured from the loop's true equilibrium, the cost from x is at most x'Px.
P = [
$P];

assert(numel(measured) == $MEASURED, 'Expected $MEASURED states.');
if nargin < 2 || isempty(memory)
    memory = struct('clipped', false, 'blind', false, 'extrapolating', false, 'own_trajectory', false);
$ZEROS
    if nargin > 3
$START
    end
end
if nargin < 3
    setpoint = REST(1:$FED_BACK);
end
memory.setpoint = setpoint;
command = zeros($INPUTS, 1);
$STEP
if memory.blind
    warning('quantcert:blind', 'A reading is not finite, so it is left out.');
end
end
";
