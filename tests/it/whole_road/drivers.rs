//! Many exported controllers in one process of their own language, stepped together.
//!
//! For each controller a line in has a mode, the first state's set-point and the readings. A line
//! out has its commands, its last state, and from C whether it raised the alarm and feels safe.

use std::path::Path;
use std::process::Command;

use quantcert::certificate::Format;

pub use crate::process::Driver;
use crate::process::compiled;

pub const STEP: f64 = 0.0;
pub const RESET: f64 = 1.0;
pub const SATURATED_BEFORE: f64 = 2.0;
pub const SATURATED_AFTER: f64 = 3.0;

const C: &str = r#"
static double next(void) { double value; if (scanf("%lf", &value) != 1) exit(0); return value; }
enum { COUNT = sizeof all / sizeof *all };
static qc_certificate parsed[COUNT];
static qc_loop loops[COUNT];
int main(void) {
    for (int k = 0; k < COUNT; k++) {
        static uint8_t bytes[8192];
        FILE *file = all[k].file ? fopen(all[k].file, "rb") : NULL;
        if (!file) { parsed[k] = *all[k].compiled; continue; }
        if (qc_parse(&parsed[k], all[k].layout, bytes, fread(bytes, 1, sizeof bytes, file)) != QC_OK) return 1;
        fclose(file);
    }
    for (;; printf("\n"), fflush(stdout)) for (int k = 0; k < COUNT; k++) {
        const qc_certificate *c = &parsed[k];
        float measured[3], command[2];
        const int mode = (int)next();
        const double setpoint = next();
        if (mode == 1) qc_reset(c, &loops[k]);
        loops[k].setpoint[0] = (float)setpoint;
        for (int i = 0; i < c->measured; i++) {
            const qc_channel *channel = &all[k].layout->channels[i];
            const double code = next();
            measured[i] = channel->kind == QC_EXACT ? (float)code : qc_decode(channel, (uint32_t)code);
        }
        if (mode == 2) qc_saturated(c, &loops[k]);
        qc_control(c, &loops[k], measured, command);
        if (mode == 3) qc_saturated(c, &loops[k]);
        for (int j = 0; j < c->inputs; j++) printf("%.17g ", command[j]);
        printf("%.17g %d %d ", loops[k].x[c->states - 1], qc_violated(c, &loops[k]), qc_in_safe_region(c, &loops[k]));
    }
}
"#;

const RUST: &str = r#"
type Step = Box<dyn FnMut(&mut dyn FnMut() -> f64, &mut Vec<f64>)>;
macro_rules! stepped { () => {
    pub fn stepper() -> crate::Step {
        let mut c = Controller::default();
        Box::new(move |next, out| {
            if next() == 1.0 { c = Controller::default(); }
            c.setpoint[0] = next() as Real;
            let mut measured = [0.0; MEASURED];
            for value in &mut measured { *value = next() as Real; }
            for u in c.step(&measured) { out.push(u.into()); }
            out.extend([c.x[STATES - 1].into(), 0.0, 0.0]);
        })
    }
} }
fn main() {
    let mut all = all();
    for line in std::io::stdin().lines().map(Result::unwrap) {
        let (mut numbers, mut out) = (line.split_whitespace(), Vec::new());
        all.iter_mut().for_each(|step| step(&mut || numbers.next().unwrap().parse().unwrap(), &mut out));
        println!("{}", out.iter().map(|value| format!("{value:?} ")).collect::<String>());
    }
}
"#;

const PYTHON: &str = r#"
import importlib, sys
modules = [importlib.import_module(name + "_controller") for name in sys.argv[1:]]
running = {}
for line in sys.stdin:
    numbers, out = map(float, line.split()), []
    for module in modules:
        if next(numbers) == 1:
            running[module] = module.Controller()
        c = running[module]
        c.setpoint[0] = next(numbers)
        out += c.step([next(numbers) for _ in range(module.MEASURED)]) + [c._x[module.STATES - 1], 0, 0]
    print(*out, flush=True)
"#;

const MATLAB: &str = r#"
memories = cell(size(steps)); out = memories;
while true
    numbers = fscanf(stdin, '%f', sum(counts + 2)); at = 0;
    if isempty(numbers), break; end
    for k = 1:numel(steps)
        if numbers(at + 1) == 1, memories{k} = []; end
        [u, memories{k}] = steps{k}(numbers(at + 3:at + 2 + counts(k)), memories{k}, numbers(at + 2));
        out{k} = [u; memories{k}.x(end - numel(u)); 0; 0]'; at += 2 + counts(k);
    end
    printf('%.17g ', [out{:}]); printf('\n'); fflush(stdout);
end
"#;

impl Driver {
    /// Each controller has a name and a count of measured states, and is exported in `folder`.
    pub fn start(folder: &Path, format: Format, controllers: &[(String, usize)]) -> Self {
        let each = |write: &dyn Fn(&str) -> String| -> String {
            controllers.iter().map(|(name, _)| write(name)).collect()
        };
        let mut command = match format {
            Format::C | Format::Binary => {
                let entry = |name: &str| match format {
                    Format::C => format!("{{&{name}_layout, &{name}_certificate, NULL}},"),
                    _ => format!("{{&{name}_layout, NULL, \"{name}_controller.bin\"}},"),
                };
                let source = format!(
                    "#include <stdio.h>\n#include <stdlib.h>\n{}static const struct {{ const qc_layout *layout; \
                    const qc_certificate *compiled; const char *file; }} all[] = {{{}}};{C}",
                    each(&|name| format!("#include \"{name}_controller.h\"\n")),
                    each(&entry)
                );
                compiled(folder, "cc", source)
            }
            Format::Rust => {
                let source = format!(
                    "#![allow(dead_code)]{RUST}{}fn all() -> Vec<Step> {{ vec![{}] }}",
                    each(&|name| format!(
                        "mod {name} {{ include!(\"{name}_controller.rs\"); stepped!(); }}\n"
                    )),
                    each(&|name| format!("{name}::stepper(),"))
                );
                compiled(folder, "rustc", source)
            }
            Format::Matlab => {
                let counts: Vec<usize> =
                    controllers.iter().map(|controller| controller.1).collect();
                let steps = each(&|name| format!("@{name}_controller "));
                let script = format!("steps = {{{steps}}}; counts = {counts:?};{MATLAB}");
                let mut octave = Command::new("octave-cli");
                octave.args(["--norc", "--eval", &script]);
                octave
            }
            _ => {
                let mut python = Command::new("python3");
                python
                    .args(["-B", "-c", PYTHON])
                    .args(controllers.iter().map(|controller| &controller.0));
                python
            }
        };
        Self::spawn(folder, &mut command)
    }
}
