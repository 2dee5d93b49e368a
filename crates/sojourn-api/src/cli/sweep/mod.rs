//! `sojourn sweep`: the measures of a model at many points, and `sojourn merge`.

mod engine;
mod fingerprint;
mod merge;
mod nets;
mod percentiles;
mod points;
pub(super) mod provenance;
mod recorder;
mod results;
mod slurm;
mod supervisor;
mod survey;
pub(super) mod table;
mod targets;
mod worker;

use clap::{ArgGroup, Args};
use sojourn_measure::{Options, SimulationSettings};

pub(super) use self::merge::{EXAMPLES as MERGE_EXAMPLES, Merge};
use self::nets::Nets;
use self::points::PointFlags;
use self::recorder::{Recorder, Sink};
use self::results::{Columns, Identity, Journal, Shard, Stream};
use self::slurm::SlurmFlags;
use self::survey::Survey;
use self::targets::{TargetFlags, Targets};
use super::flags::{
    AccuracyFlags, LimitFlags, MeasureFlags, ModelFlags, ScaleFlags, SimulationFlags,
};
use super::output::{self, text};
use crate::{Error, machine};

pub(super) const EXAMPLES: &str = "\
Examples:
  sojourn sweep nets/kanban.srn --set N=1..3
  sojourn sweep nets/tmr.srn --set 'lambda=logspace(1e-5,1e-2,20)' --set mu=0.5,1 --plot tmr.svg
  sojourn sweep nets/tmr.srn --points table.csv -o results.csv --resume
  sojourn sweep nets/kanban.srn --set N=1..6 --shard 2/3 -o part2.csv";

#[derive(Args)]
#[command(mut_arg("settings", |flag| flag.value_name("NAME=VALUES").help(
    "Give a parameter one value, or sweep it: 1..6, 0.9,0.99, 'linspace(0,100,51)', 'logspace(1e-5,1e-2,20)'; repeatable"
)))]
#[command(group(ArgGroup::new("random").args(["sample", "simulate"]).multiple(true)))]
#[command(mut_arg("confidence", |flag| flag.requires("simulate")), mut_arg("max_time", |flag| flag.requires("simulate")))]
pub(super) struct Sweep {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    measures: MeasureFlags,
    /// Compute just these measures, with commas between their names
    #[arg(long, value_name = "NAMES")]
    only: Vec<String>,
    #[command(flatten)]
    points: PointFlags,
    #[command(flatten)]
    targets: TargetFlags,
    /// Compute only the points that the file of -o lacks
    #[arg(
        long,
        requires = "output",
        conflicts_with = "overwrite",
        help_heading = "Output"
    )]
    resume: bool,
    /// Compute only part I of N, for `sojourn merge` to join
    #[arg(long, value_name = "I/N", value_parser = Shard::parse, conflicts_with = "plot", help_heading = "Cluster")]
    shard: Option<Shard>,
    #[command(flatten)]
    slurm: SlurmFlags,
    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    scale: ScaleFlags,
    /// Simulate each point, to a default --tolerance of 0.01; --max-time is for each
    #[arg(long, help_heading = "Simulation", conflicts_with_all = ["certify", "lump", "truncate", "steady_method", "transient_method", "max_iterations"])]
    simulate: bool,
    #[command(flatten)]
    simulation: SimulationFlags,
    #[command(flatten)]
    limits: LimitFlags,
}

impl Sweep {
    /// Returns whether every point succeeded.
    pub(super) fn run(&self) -> Result<bool, Error> {
        let options = self.scale.added_to(self.limits.options());
        let options = self.accuracy.checked(if self.simulate {
            SimulationFlags::defaults(options)
        } else {
            options
        })?;
        let mut inputs = self.measures.inputs(&self.model);
        inputs.extend(self.points.input());
        let targets = self.targets.prepare(&inputs, Some(self.resume))?;
        let threads = self.limits.options().threads;
        machine::check_threads(threads)?;
        // The workers start the threads that solve.
        machine::on_threads(Some(1), || {
            let mut model = self.measures.add_to(self.model.load_unset()?)?;
            let points = self.points.points(&self.model.settings, &mut model)?;
            let nets = Nets::new(&model, &points);
            let survey = Survey::of(&nets, &self.only)?;
            let columns = Columns::new(points.names(), &survey.measures)?;
            let resumed = self.targets.output.as_deref().filter(|_| self.resume);
            let identity = || self.identity(&columns, &nets, &options);
            self.slurm.check_resumed(resumed, identity)?;
            if let Some(submitted) = self.slurm.submit(self.targets.output.as_deref()) {
                return submitted.map(|()| true);
            }
            let (mut recorder, open) = self.start(&targets, columns, &nets, &options)?;
            let job = engine::Job {
                nets: &nets,
                survey: &survey,
                only: &self.only,
                simulation: self.simulation(),
                options: &options,
                threads,
            };
            let outcome = (recorder.begin())
                .and_then(|()| supervisor::solve(&job, open, &mut recorder, targets.is_terminal()));
            recorder.finish(outcome, &targets)
        })
    }

    fn simulation(&self) -> Option<SimulationSettings> {
        self.simulate
            .then(|| self.simulation.settings(self.points.seed))
    }

    fn shard(&self) -> Shard {
        self.shard.unwrap_or(Shard::WHOLE)
    }

    /// Opens the output. Also returns the points of the shard that are still to do.
    fn start(
        &self,
        targets: &Targets,
        mut columns: Columns,
        nets: &Nets,
        options: &Options,
    ) -> Result<(Recorder, Vec<u32>), Error> {
        let points = nets.points;
        let range = self.shard().range(points.len());
        let is_sample = points.is_sample() && range.len() == points.len();
        let Some(path) = targets.file() else {
            if self.shard.is_some() {
                output::warn("`sojourn merge` takes only shards that -o wrote to a file");
            }
            let stream = Sink::Stream(Stream::open(targets.stream(), range.start)?);
            return Ok((
                Recorder::new(stream, columns, targets, is_sample, range.len()),
                range.map(|index| index as u32).collect(),
            ));
        };
        let identity = self.identity(&columns, nets, options)?;
        // Locking would leave an empty side file beside a file that is no sweep's.
        if self.resume && path.metadata().is_ok_and(|file| file.len() > 0) {
            Identity::beside(path)?;
        }
        let mut journal = Journal::open(
            path,
            &identity,
            columns.header(targets.format),
            targets.may_exist,
        )?;
        let failed = match self.resume {
            true => journal.resume(&identity, &mut columns, targets.format, points)?,
            false => journal.restart(&identity).map(|()| 0)?,
        };
        let open = journal.missing();
        let mut recorder = Recorder::new(
            Sink::File(journal),
            columns,
            targets,
            is_sample,
            range.len(),
        );
        recorder.done = range.len() - open.len();
        recorder.failed = failed;
        if recorder.done > 0 {
            let points = text::counted(range.len() as u64, "point");
            output::tell(&format!(
                "{} already holds {} of {points}",
                path.display(),
                recorder.done
            ));
        }
        Ok((recorder, open))
    }

    fn identity(
        &self,
        columns: &Columns,
        nets: &Nets,
        options: &Options,
    ) -> Result<Identity, Error> {
        let points = nets.points;
        let mut flags = fingerprint::flags(&self.model, points.names(), options);
        flags.extend((!self.only.is_empty()).then(|| ("--only".to_owned(), self.only.join(","))));
        flags.extend(self.simulation().map(fingerprint::simulation));
        Ok(Identity {
            model: fingerprint::model(
                &self.measures.inputs(&self.model),
                &self.measures.measures,
                nets,
            )?,
            source: fingerprint::source(&self.model),
            flags,
            parameters: columns.parameters.clone(),
            measures: columns.measures.clone(),
            keys: columns.unprintable_keys(),
            points: points.len(),
            grid: fingerprint::grid(points, 0..points.len()),
            is_sample: points.is_sample(),
            shard: self.shard(),
            shard_grid: fingerprint::grid(points, self.shard().range(points.len())),
        })
    }
}
