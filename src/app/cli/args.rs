//! The commands and their flags.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use encoding_rs::Encoding;

use super::input::BadLines;
use crate::{
    answers::{effects::Request, report::Selection},
    app::{
        formats::files::{Decoding, Format, Layout},
        logging,
    },
    base::setting::SettingError,
    config::{Config, Layers},
    math::posterior::Level,
    model::{fitted::Missing, spec::Spec},
};

/// Bayesian regression on event streams.
#[derive(Parser)]
#[command(name = "passglm", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Which of several [models.NAME] is meant, in the settings or in a state directory.
    #[arg(long, global = true, value_name = "NAME")]
    pub model_name: Option<String>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run an embedded broker, a producer and the daemon, with nothing to set up.
    #[command(after_help = "Example:\n  passglm demo --set http.listen=127.0.0.1:9000")]
    Demo {
        /// Replay these events, one a line, in place of the Open Bandit sample and simulated clicks.
        #[arg(long, value_name = "FILE")]
        replay: Option<PathBuf>,
        #[command(flatten)]
        settings: SettingsArgs,
    },
    /// Learn from a Kafka topic, and serve the posterior over HTTP.
    #[command(after_help = "Example:\n  passglm serve --set kafka.brokers=localhost:9092 --set kafka.topic=clicks")]
    Serve {
        /// Start an empty state directory from this checkpoint, such as a history that `fit` wrote.
        #[arg(long, value_name = "CHECKPOINT")]
        from: Option<PathBuf>,
        /// Learn nothing, and answer from this checkpoint, state directory, model file or other daemon's /model.
        #[arg(long, value_name = "PATH_OR_URL", conflicts_with = "from")]
        model: Option<PathBuf>,
        #[command(flatten)]
        settings: SettingsArgs,
    },
    /// Look at a sample of the files, or of the topic, and print settings that suit them.
    #[command(after_help = "Example:\n  passglm init events.jsonl > passglm.toml")]
    Init(InitArgs),
    /// Learn from files, and print the posterior.
    #[command(after_help = "Example:\n  passglm fit --config passglm.toml --checkpoint model events.jsonl")]
    Fit(FitArgs),
    /// Show which fields move forecasts, or how the values of one compare.
    #[command(after_help = "Example:\n  passglm effects model\n  passglm effects model --field ad --versus A")]
    Effects(EffectsArgs),
    /// Write one field's effects as an HTML file that stands alone.
    #[command(after_help = "Example:\n  passglm report model --field ad --versus A --by device > report.html")]
    Report(ReportArgs),
    /// Say how one event's forecast stands to another's.
    #[command(
        after_help = "Example:\n  passglm compare --checkpoint model --missing average '{\"ad\": \"B\"}' '{\"ad\": \"A\"}'"
    )]
    Compare(CompareArgs),
    /// Print one prediction for each event of a file.
    #[command(after_help = "Example:\n  passglm predict --checkpoint model --explain new.jsonl")]
    Predict(PredictArgs),
    /// Choose among the candidates of each request in a file.
    #[command(after_help = "Example:\n  passglm choose --checkpoint model requests.jsonl")]
    Choose(ChooseArgs),
    /// Say what other ways of choosing would have earned on a log.
    #[command(after_help = "Example:\n  passglm policy --set input.action=ad log.jsonl")]
    Policy(PolicyArgs),
    /// Add checkpoints of the same model that hold different events.
    #[command(after_help = "Example:\n  passglm merge --checkpoint spring march april may")]
    Merge(MergeArgs),
    /// Print a checkpoint's settings, offsets and posterior.
    #[command(after_help = "Example:\n  passglm inspect state --prefix ad=")]
    Inspect(InspectArgs),
    /// Take a stopped daemon's state back to an earlier checkpoint.
    #[command(after_help = "Example:\n  passglm rewind --to 3h state")]
    Rewind(RewindArgs),
    /// Compare both approximations with SGD, Laplace and MCMC, on files that fit in memory.
    #[command(after_help = "Example:\n  passglm evaluate train.jsonl test.jsonl --svg errors.svg")]
    Evaluate(EvaluateArgs),
}

impl Command {
    /// Those that it reads a model from.
    pub fn states(&mut self) -> Vec<&mut PathBuf> {
        match self {
            Self::Effects(EffectsArgs { checkpoint, .. })
            | Self::Report(ReportArgs { checkpoint, .. })
            | Self::Compare(CompareArgs { checkpoint, .. })
            | Self::Predict(PredictArgs { checkpoint, .. })
            | Self::Choose(ChooseArgs { checkpoint, .. })
            | Self::Inspect(InspectArgs { checkpoint, .. })
            | Self::Rewind(RewindArgs { dir: checkpoint, .. }) => vec![checkpoint],
            Self::Merge(MergeArgs { checkpoints, .. }) => checkpoints.iter_mut().collect(),
            Self::Policy(PolicyArgs { model, .. }) => model.iter_mut().collect(),
            Self::Serve { from, model, .. } => from.iter_mut().chain(model).collect(),
            Self::Demo { .. } | Self::Init(_) | Self::Fit(_) | Self::Evaluate(_) => Vec::new(),
        }
    }
}

#[derive(Args)]
pub struct SettingsArgs {
    /// A TOML file of settings.
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// One setting, such as prior.variance=4; overrides the file and PASSGLM_TABLE__KEY variables.
    #[arg(long = "set", value_name = "KEY=VALUE")]
    assignments: Vec<String>,
    #[arg(from_global)]
    pub model_name: Option<String>,
}

impl SettingsArgs {
    /// Of one model. Also starts the log.
    pub fn load(&self) -> Result<Config, SettingError> {
        self.load_all()?.of_model(self.model_name.as_deref())
    }

    pub fn load_all(&self) -> Result<Config, SettingError> {
        let config = Config::load(&self.layers())?;
        logging::start(&config.log);
        Ok(config)
    }

    pub fn layers(&self) -> Layers {
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let variables = std::env::vars_os().map(|(name, value)| (text(name), text(value))).collect();
        Layers { file: self.config.clone(), variables, assignments: self.assignments.clone() }
    }
}

#[derive(Args)]
pub struct OutputArgs {
    /// Print the posterior document in place of a table. It lists the commonest names; --top and --prefix reach all.
    #[arg(long)]
    pub json: bool,
    /// Print the diagnostics document in place of the posterior.
    #[arg(long)]
    pub diagnostics: bool,
    /// Show the N coefficients furthest from zero in standard deviations [default: 40 in a table].
    #[arg(long, value_name = "N")]
    pub top: Option<usize>,
    /// Show only the names that start so, such as site=.
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    pub prefix: String,
    /// Show this name's effect under whichever encoding, such as site=news. May be repeated.
    #[arg(long = "name", value_name = "NAME")]
    pub names: Vec<String>,
    #[command(flatten)]
    pub interval: LevelArgs,
}

impl OutputArgs {
    pub fn selection(&self) -> Selection {
        Selection {
            top: self.top,
            prefix: self.prefix.clone(),
            names: self.names.clone(),
            level: self.interval.level,
            ..Selection::default()
        }
    }
}

#[derive(Args)]
pub struct LevelArgs {
    /// The probability that each interval holds.
    #[arg(long, default_value = "0.95")]
    pub level: Level,
}

#[derive(Args, Clone)]
pub struct ReadingArgs {
    /// Fail at the first bad line.
    #[arg(long)]
    strict: bool,
    /// The files' format, where their contents do not show it.
    #[arg(long)]
    format: Option<Format>,
    /// The columns of a table that has no header.
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    header: Vec<String>,
    /// A table's decimal mark, where its numbers do not show it.
    #[arg(long, value_name = "MARK", value_parser = [".", ","])]
    decimal: Option<String>,
    /// The files' encoding, such as windows-1251 or shift_jis [default: UTF-8, and windows-1252 where it is not].
    #[arg(long, value_name = "NAME", value_parser = encoding_named)]
    encoding: Option<&'static Encoding>,
}

fn encoding_named(name: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(name.as_bytes())
        .ok_or("names are those of the WHATWG Encoding Standard, such as latin1, windows-1251, shift_jis or gbk")
}

impl ReadingArgs {
    pub fn bad_lines(&self) -> BadLines {
        if self.strict { BadLines::Fail } else { BadLines::Report }
    }

    /// For files to learn from.
    pub fn layout(&self, spec: &Spec) -> Layout {
        Layout {
            format: self.format,
            header: self.header.clone(),
            decimal: self.decimal.as_ref().and_then(|mark| mark.chars().next()),
            decoding: Decoding::new(self.encoding),
            ..Layout::of(spec)
        }
    }
}

#[derive(Args)]
pub struct InitArgs {
    /// Events in any format that fit reads. Without any, the latest messages of kafka.topic are read.
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// A file that holds clicks alone, to be joined to the impressions of the others. May be repeated.
    #[arg(long, value_name = "FILE", requires = "files")]
    pub clicks: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub settings: SettingsArgs,
}

#[derive(Args, Clone)]
pub struct LabelledArgs {
    /// Events as JSON, CSV, TSV, Parquet, Avro, LIBSVM or VW text; may be packed with gzip or zstd; a folder is read whole; - is standard input.
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// For a join: a file that holds clicks alone, as join.clicks_topic does. May be repeated.
    #[arg(long, value_name = "FILE")]
    pub clicks: Vec<PathBuf>,
    /// For a join: no further click will come, so learn even the impressions whose window reaches past the last one.
    #[arg(long)]
    pub complete: bool,
    /// Drop each event that has the time of an earlier one, and its value in this field.
    #[arg(long, value_name = "FIELD")]
    pub deduplicate: Option<String>,
    #[command(flatten)]
    pub reading: ReadingArgs,
}

#[derive(Args)]
pub struct PolicyArgs {
    #[command(flatten)]
    pub input: LabelledArgs,
    /// Judge this checkpoint, state directory or model file. It must not have learned the log [default: one that learns as it goes].
    #[arg(long, value_name = "CHECKPOINT")]
    pub model: Option<PathBuf>,
    /// Print JSON in place of a table.
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub interval: LevelArgs,
    #[command(flatten)]
    pub settings: SettingsArgs,
}

#[derive(Args)]
pub struct ChooseArgs {
    /// Requests as POST /choose takes them, one a line; - is standard input.
    pub file: PathBuf,
    /// A checkpoint file, a daemon's state directory, or a file from GET /model.
    #[arg(long)]
    pub checkpoint: PathBuf,
    /// Repeats the choices.
    #[arg(long)]
    pub seed: Option<u64>,
}

#[derive(Args)]
pub struct FitArgs {
    #[command(flatten)]
    pub input: LabelledArgs,
    /// Save the fitted model to this file.
    #[arg(long, value_name = "OUT")]
    pub checkpoint: Option<PathBuf>,
    /// Read the files up to N times, each time expanding at the last mean, until that settles.
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    pub passes: u32,
    #[command(flatten)]
    pub settings: SettingsArgs,
    #[command(flatten)]
    pub output: OutputArgs,
}

#[derive(Args)]
pub struct MergeArgs {
    /// Checkpoint files or state directories. The first one's prior is kept.
    #[arg(required = true, value_name = "CHECKPOINT")]
    pub checkpoints: Vec<PathBuf>,
    /// Save their sum to this file.
    #[arg(long, value_name = "OUT")]
    pub checkpoint: PathBuf,
    /// Merge even those that seem to hold the same events.
    #[arg(long)]
    pub force: bool,
    #[command(flatten)]
    pub output: OutputArgs,
}

#[derive(Args)]
pub struct PredictArgs {
    /// Events as JSON, CSV, TSV, Parquet, Avro, LIBSVM or VW text, with or without labels; may be packed with gzip or zstd; a folder is read whole; - is standard input.
    pub file: PathBuf,
    /// A checkpoint file, a daemon's state directory, or a file from GET /model.
    #[arg(long)]
    pub checkpoint: PathBuf,
    /// Add each field's part of the score.
    #[arg(long)]
    pub explain: bool,
    /// What to make of the fields that an event leaves out.
    #[arg(long, value_enum, default_value_t)]
    pub missing: Missing,
    /// Forecast all events from one draw of the coefficients.
    #[arg(long, conflicts_with = "explain")]
    pub sample: bool,
    /// Repeats that draw.
    #[arg(long, requires = "sample")]
    pub seed: Option<u64>,
    /// Print CSV in place of JSON.
    #[arg(long, conflicts_with = "explain")]
    pub csv: bool,
    /// Copy this field of each event to its prediction.
    #[arg(long, value_name = "FIELD")]
    pub id: Option<String>,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub interval: LevelArgs,
}

#[derive(Args)]
pub struct CompareArgs {
    /// An event, as JSON.
    pub a: String,
    /// The event that it is compared with.
    pub b: String,
    /// A checkpoint file, a daemon's state directory, or a file from GET /model.
    #[arg(long)]
    pub checkpoint: PathBuf,
    /// What to make of the fields that an event leaves out.
    #[arg(long, value_enum, default_value_t)]
    pub missing: Missing,
    #[command(flatten)]
    pub interval: LevelArgs,
}

#[derive(Args)]
pub struct ValuesArgs {
    /// The field whose values are compared.
    #[arg(long)]
    pub field: Option<String>,
    /// Compare them with this value in place of their average.
    #[arg(long, value_name = "VALUE", requires = "field", allow_hyphen_values = true)]
    versus: Option<String>,
    /// Check their shares against these, such as A=90,B=10, or "even".
    #[arg(long, value_name = "SHARES", requires = "field")]
    split: Option<String>,
    /// Leave out a value that is no longer on offer. May be repeated.
    #[arg(long, value_name = "VALUE", requires = "field", allow_hyphen_values = true)]
    without: Vec<String>,
    /// Show only the values that contain this.
    #[arg(long, value_name = "TEXT", requires = "field")]
    search: Option<String>,
    /// Show at most N values.
    #[arg(long, value_name = "N", default_value_t = Request::USUAL_LIMIT)]
    limit: usize,
    #[command(flatten)]
    pub interval: LevelArgs,
}

impl ValuesArgs {
    pub fn request(&self, field: &str) -> Request {
        Request {
            versus: self.versus.clone(),
            split: self.split.clone(),
            without: self.without.clone(),
            search: self.search.clone().unwrap_or_default(),
            limit: self.limit,
            level: self.interval.level,
            ..Request::of(field)
        }
    }
}

#[derive(Args)]
pub struct EffectsArgs {
    /// A checkpoint file, a daemon's state directory, or a file from GET /model.
    pub checkpoint: PathBuf,
    #[command(flatten)]
    pub values: ValuesArgs,
    /// Also compare them within each value or range of this field.
    #[arg(long, value_name = "FIELD", requires = "field")]
    pub by: Option<String>,
    /// Show the values with the highest rates [default: any that may well be the best, and then the commonest].
    #[arg(long, requires = "field")]
    pub best: bool,
    /// Print JSON in place of a table.
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct ReportArgs {
    /// A checkpoint file, a daemon's state directory, or a file from GET /model.
    pub checkpoint: PathBuf,
    #[command(flatten)]
    pub values: ValuesArgs,
    /// Also compare them within each value or range of this field. May be repeated [default: those that the effect depends on].
    #[arg(long, value_name = "FIELD")]
    pub by: Vec<String>,
    /// Write to this file in place of standard output.
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct InspectArgs {
    /// A checkpoint file, a daemon's state directory, or a file from GET /model.
    pub checkpoint: PathBuf,
    /// Print N joint draws of the coefficients, as JSON. --prefix narrows them.
    #[arg(long, value_name = "N")]
    pub samples: Option<usize>,
    /// Repeats those draws.
    #[arg(long, requires = "samples")]
    pub seed: Option<u64>,
    #[command(flatten)]
    pub output: OutputArgs,
}

#[derive(Args)]
pub struct RewindArgs {
    /// The daemon's checkpoint.dir.
    pub dir: PathBuf,
    /// The newest checkpoint that is kept from this time or before is taken: 2024-01-02T03:04:05Z, an age such as 2h, or now.
    #[arg(long, value_name = "TIME")]
    pub to: String,
}

#[derive(Args)]
pub struct EvaluateArgs {
    /// The events to learn from.
    pub train: PathBuf,
    /// The events to forecast.
    pub test: PathBuf,
    /// Steps in each of the three chains that give the reference posterior.
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(100..=10_000_000))]
    pub steps: u32,
    /// Print JSON in place of a table.
    #[arg(long)]
    pub json: bool,
    /// Also draw error against time in this file.
    #[arg(long, value_name = "OUT")]
    pub svg: Option<PathBuf>,
    #[command(flatten)]
    pub reading: ReadingArgs,
    #[command(flatten)]
    pub settings: SettingsArgs,
}
