//! Events as Python hands them over: each as JSON, or a frame's columns. They are read as the daemon reads messages.

use passglm::bindings;
use pyo3::{
    exceptions::PyValueError,
    prelude::*,
    pybacked::{PyBackedBytes, PyBackedStr},
};

/// Whole doubles below this are written without a fraction, since a frame holds integers with gaps as doubles.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

#[pyclass(frozen, module = "passglm._core")]
pub struct Rows(Layout);

enum Layout {
    Texts(Vec<PyBackedStr>),
    /// The `features` go into an object `x`, if there are any.
    Columns {
        count: usize,
        fields: Vec<Column>,
        features: Vec<Column>,
    },
}

/// Its name as JSON, eight bytes for each row, and what those mean.
#[derive(FromPyObject)]
struct Column(PyBackedStr, PyBackedBytes, Cells);

#[derive(FromPyObject)]
enum Cells {
    /// NumPy's code for integers, `i`, or for doubles, `f`. NaN is a missing value.
    Numbers(char),
    /// Each integer is the index of one of these JSON texts, or negative for a missing value.
    Coded(Vec<String>),
}

#[pymethods]
impl Rows {
    #[staticmethod]
    fn of_texts(texts: Vec<PyBackedStr>) -> Self {
        Self(Layout::Texts(texts))
    }

    #[staticmethod]
    fn of_columns(count: usize, fields: Vec<Column>, features: Vec<Column>) -> PyResult<Self> {
        if let Some(Column(name, cells, _)) = fields.iter().chain(&features).find(|column| column.1.len() != 8 * count)
        {
            return Err(PyValueError::new_err(format!("the column {name} has {} rows, not {count}", cells.len() / 8)));
        }
        Ok(Self(Layout::Columns { count, fields, features }))
    }
}

impl bindings::Rows for Rows {
    fn count(&self) -> usize {
        match &self.0 {
            Layout::Texts(texts) => texts.len(),
            Layout::Columns { count, .. } => *count,
        }
    }

    fn write(&self, row: usize, json: &mut Vec<u8>) {
        match &self.0 {
            Layout::Texts(texts) => json.extend_from_slice(texts[row].as_bytes()),
            Layout::Columns { fields, features, .. } => {
                json.push(b'{');
                if !features.is_empty() {
                    json.extend_from_slice(br#""x":{"#);
                    write_members(features, row, json);
                    json.push(b'}');
                }
                write_members(fields, row, json);
                json.push(b'}');
            }
        }
    }
}

fn write_members(columns: &[Column], row: usize, json: &mut Vec<u8>) {
    for Column(name, bytes, cells) in columns {
        if json.last() != Some(&b'{') {
            json.push(b',');
        }
        json.extend_from_slice(name.as_bytes());
        json.push(b':');
        let cell = bytes.as_chunks::<8>().0[row];
        match cells {
            Cells::Numbers('f') => write_double(f64::from_ne_bytes(cell), json),
            Cells::Numbers(_) => write_integer(i64::from_ne_bytes(cell), json),
            Cells::Coded(texts) => {
                let text = usize::try_from(i64::from_ne_bytes(cell)).ok().and_then(|index| texts.get(index));
                json.extend_from_slice(text.map_or(b"null", String::as_bytes));
            }
        }
    }
}

fn write_integer(integer: i64, json: &mut Vec<u8>) {
    json.extend_from_slice(itoa::Buffer::new().format(integer).as_bytes());
}

fn write_double(double: f64, json: &mut Vec<u8>) {
    if double.is_infinite() {
        // It would become null, and pass for a missing value. This the reader refuses.
        json.extend_from_slice(b"1e999");
    } else if double.abs() < EXACT_INTEGERS && double == (double as i64) as f64 {
        write_integer(double as i64, json);
    } else {
        serde_json::to_writer(json, &double).expect("writing to memory cannot fail");
    }
}
