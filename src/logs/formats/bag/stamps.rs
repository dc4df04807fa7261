//! A message has two times: when it was logged, and the stamp that its sender gave it.
//!
//! The first is taken as a rule, since a controller gets a reading only when it arrives. Stamps are better where
//! the recorder was unsteady, and where they run at another speed, as a simulator's do.

use std::collections::BTreeSet;

use crate::base::text::{Invalid, figure, listed, require, shortened};
use crate::logs::notes::Notes;
use crate::logs::time::clock::DRIFT;

pub const LOGGED: &str = "log_time";
pub const STAMPED: &str = "header.stamp";
pub const MOST_SERIES: usize = 10_000;
/// Fewer messages say too little of their clock.
const FEWEST: usize = 20;
/// The least latency is sought among this many messages at each end.
const BLOCK: usize = 256;
/// Stamps that run at a speed outside this range are taken for counters.
const SPEEDS: std::ops::Range<f64> = 0.01..20.0;
/// Two clocks that part by this share of the log run at different speeds.
const PARTING: f64 = 0.005;
/// Stamps are preferred if they are this many times steadier.
const STEADIER: f64 = 3.0;

/// In nanoseconds.
#[derive(Clone, Copy)]
pub struct Timed {
    pub logged: i128,
    pub stamped: Option<i128>,
}

#[derive(Clone, Copy)]
struct Pair {
    logged: i128,
    stamped: i128,
}

/// What the first pass learns of one source's messages.
struct Series {
    topic: String,
    count: usize,
    first: Pair,
    /// The last two.
    latest: [Pair; 2],
    /// The sums of the changes from one step to the next, by the times of logging and by the stamps.
    roughness: [f64; 2],
    /// How many stamps repeat the one before, and how many go back.
    faults: [usize; 2],
    /// The messages with the least latency: in all, in the first block, and in the last two blocks.
    quickest: [Pair; 4],
}

/// The least latency, which drifts along a line if the sender has a clock of its own.
#[derive(Clone, Copy)]
struct Latency {
    at: Pair,
    slope: f64,
}

#[derive(Clone, Copy)]
enum Rule {
    Logged,
    Stamped,
    /// The stamp, and the least latency that was seen.
    Steadied(Latency),
    /// The time of logging, moved to the stamps' clock.
    Moved(Latency),
    /// The same, from the leading series' last message, since the clocks' speeds differ.
    Anchored,
}

#[derive(Default)]
pub struct Clocks {
    series: Vec<Option<Series>>,
    /// Each series' rule, and that of the others; `None` in the first pass.
    rules: Option<(Vec<Rule>, Rule)>,
    /// The series with the most sound stamps, and its last message so far.
    leader: Option<(usize, Pair)>,
}

impl Pair {
    fn latency(self) -> i128 {
        self.logged - self.stamped
    }
}

impl Latency {
    fn near(self, stamped: i128) -> i128 {
        self.at.latency() + (self.slope * (stamped - self.at.stamped) as f64) as i128
    }
}

impl Series {
    fn take(&mut self, pair: Pair) {
        let [before, last] = self.latest;
        self.latest = [last, pair];
        let bends = [|it: Pair| it.logged, |it: Pair| it.stamped].map(|time| {
            let (first, second) = (time(last) - time(before), time(pair) - time(last));
            // A gap counts for one step at most.
            (second - first).abs().min((last.stamped - before.stamped).abs()) as f64
        });
        self.roughness = [0, 1].map(|clock| self.roughness[clock] + bends[clock]);
        self.faults[0] += usize::from(pair.stamped == last.stamped);
        self.faults[1] += usize::from(pair.stamped < last.stamped);
        if self.count.is_multiple_of(BLOCK) {
            (self.quickest[2], self.quickest[3]) = (self.quickest[3], pair);
        }
        for kind in [0, 3].into_iter().chain((self.count < BLOCK).then_some(1)) {
            if pair.latency() < self.quickest[kind].latency() {
                self.quickest[kind] = pair;
            }
        }
        self.count += 1;
    }

    /// By the stamps.
    fn span(&self) -> f64 {
        (self.latest[1].stamped - self.first.stamped) as f64
    }

    fn step(&self) -> f64 {
        self.span() / (self.count - 1) as f64
    }

    /// How fast the stamps run against the recorder's clock.
    fn speed(&self) -> f64 {
        self.span() / (self.latest[1].logged - self.first.logged) as f64
    }

    fn jitter(&self) -> f64 {
        self.roughness[0] / self.count as f64
    }

    fn is_sound(&self) -> bool {
        let [repeated, backward] = self.faults;
        self.count >= FEWEST
            && 20 * repeated < self.count
            && 200 * backward <= self.count
            && self.span() > 0.0
    }

    fn runs_apart(&self) -> bool {
        let parted = (self.latest[1].latency() - self.first.latency()).abs() as f64;
        parted > (PARTING * self.span()).max(10.0 * self.jitter())
    }

    fn is_steadier(&self) -> bool {
        self.jitter() > DRIFT * self.step() && self.roughness[0] > STEADIER * self.roughness[1]
    }

    fn latency(&self) -> Latency {
        let [overall, early, recent, last] = self.quickest;
        let late = if recent.latency() < last.latency() { recent } else { last };
        let drift = (late.latency() - early.latency()) as f64;
        match self.count > 4 * BLOCK && late.stamped > early.stamped && drift.abs() > self.jitter()
        {
            true => Latency { at: early, slope: drift / (late.stamped - early.stamped) as f64 },
            false => Latency { at: overall, slope: 0.0 },
        }
    }

    /// Whether the two were stamped by one clock: their spans overlap, or nearly.
    fn shares_a_clock_with(&self, other: &Self) -> bool {
        let slack = 1_000_000_000;
        self.first.stamped < other.latest[1].stamped + slack
            && other.first.stamped < self.latest[1].stamped + slack
            && (self.runs_apart() || !other.runs_apart())
    }
}

fn some(topics: BTreeSet<String>) -> String {
    let mut shown = Vec::from_iter(topics.iter().take(4).map(|topic| shortened(topic, 60)));
    shown.extend((topics.len() > shown.len()).then(|| "others".to_owned()));
    listed(&shown)
}

impl Clocks {
    /// Ends the first pass.
    pub fn choose(&mut self, are_asked_for: bool, notes: &mut Notes) -> Result<(), Invalid> {
        let is_usable = |it: &&Series| {
            if are_asked_for {
                it.span() > 0.0 || it.faults[0] + 2 < it.count
            } else {
                it.is_sound()
            }
        };
        let usable = Vec::from_iter(self.series.iter().map(|it| it.as_ref().filter(is_usable)));
        let counted = usable.iter().enumerate().filter_map(|(index, it)| Some((index, (*it)?)));
        let Some((index, leader)) = counted.min_by_key(|(_, it)| std::cmp::Reverse(it.count))
        else {
            require!(!are_asked_for, "time column", "no topic has a {STAMPED} that advances");
            self.rules = Some((Vec::new(), Rule::Logged));
            return Ok(());
        };
        self.leader = Some((index, leader.first));
        let is_apart = leader.runs_apart() && leader.speed().is_normal() && leader.span() > 0.0;
        let speed = format!(
            "The messages' stamps run at {} times the speed of logging",
            figure(leader.speed())
        );
        if are_asked_for || (is_apart && SPEEDS.contains(&leader.speed())) {
            notes.extend((!are_asked_for).then(|| {
                format!("{speed}, as a simulator's may, and were taken for the clock. The time column {LOGGED} chooses otherwise.")
            }));
            let others = if is_apart { Rule::Anchored } else { Rule::Moved(leader.latency()) };
            let rule = |own: &Option<&Series>| match own {
                Some(own) if std::ptr::eq(*own, leader) || own.shares_a_clock_with(leader) => {
                    Rule::Stamped
                }
                _ => others,
            };
            self.rules = Some((usable.iter().map(rule).collect(), others));
            return Ok(());
        }
        notes.extend(
            is_apart.then(|| {
                format!("{speed}, and were not used. The time column {STAMPED} takes them.")
            }),
        );
        let (mut latencies, mut steadied) = (Vec::<Latency>::new(), BTreeSet::new());
        let rule = |own: &Option<&Series>| {
            let Some(own) = own.filter(|own| own.is_steadier() && !own.runs_apart()) else {
                return Rule::Logged;
            };
            // Latencies that jitter hides the difference of are one, so that equal stamps stay equal.
            let is_near = |other: &Latency| {
                let apart =
                    |at: Pair| (other.near(at.stamped) - own.latency().near(at.stamped)).abs();
                (apart(own.first).max(apart(own.latest[1])) as f64) < own.jitter()
            };
            let shared = latencies.iter().copied().find(is_near);
            latencies.extend(shared.is_none().then(|| own.latency()));
            steadied.insert(own.topic.clone());
            Rule::Steadied(shared.unwrap_or(own.latency()))
        };
        let rules = usable.iter().map(rule).collect();
        notes.extend((!steadied.is_empty()).then(|| {
            format!("The times of logging jitter on {}, so each message's stamp was taken, with the least latency that was seen. The time column {LOGGED} chooses otherwise.", some(steadied))
        }));
        self.rules = Some((rules, Rule::Logged));
        Ok(())
    }

    /// A message's time in nanoseconds; `None` in the first pass.
    pub fn time(
        &mut self,
        series: usize,
        topic: &str,
        Timed { logged, stamped }: Timed,
    ) -> Option<i128> {
        let pair = stamped.map(|stamped| Pair { logged, stamped });
        let Some((rules, of_others)) = &self.rules else {
            self.learn(series, topic, pair?);
            return None;
        };
        if let (Some((_, last)), Some(pair)) =
            (self.leader.as_mut().filter(|it| it.0 == series), pair)
        {
            *last = pair;
        }
        Some(match (rules.get(series).filter(|_| pair.is_some()).unwrap_or(of_others), stamped) {
            (Rule::Stamped, Some(stamped)) => stamped,
            (Rule::Steadied(latency), Some(stamped)) => stamped + latency.near(stamped),
            (Rule::Moved(latency), _) => logged - latency.near(logged - latency.at.latency()),
            (Rule::Anchored, _) => self.anchored(logged).unwrap_or(logged),
            _ => logged,
        })
    }

    fn learn(&mut self, series: usize, topic: &str, pair: Pair) {
        if self.series.len() <= series {
            self.series.resize_with(series + 1, || None);
        }
        match &mut self.series[series] {
            Some(known) => known.take(pair),
            // A sender that has no time yet stamps with zero.
            None if pair.stamped == 0 => {}
            unknown => {
                let (topic, latest, quickest) = (topic.to_owned(), [pair; 2], [pair; 4]);
                let (roughness, faults) = Default::default();
                *unknown = Some(Series {
                    topic,
                    count: 1,
                    first: pair,
                    latest,
                    roughness,
                    faults,
                    quickest,
                });
            }
        }
    }

    fn anchored(&self, logged: i128) -> Option<i128> {
        let (index, last) = self.leader?;
        let leader = self.series[index].as_ref()?;
        let since = (logged - last.logged) as f64 * leader.speed();
        // While a simulator pauses, the leader's next message has yet to come.
        let most = if logged < leader.latest[1].logged { 0.999 * leader.step() } else { 1e18 };
        Some(last.stamped + since.clamp(-1e18, most) as i128)
    }
}
