//! Numbers that other tools write as something else: Spark's vectors, and Kafka Connect's decimals.

use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::{Map, Value};

pub const CONNECT_DECIMAL: &str = "org.apache.kafka.connect.data.Decimal";
pub const VARIABLE_DECIMAL: &str = "io.debezium.data.VariableScaleDecimal";
/// A sparse vector of up to this size has its zeros written out, so that they are not taken for unknown numbers.
const LONGEST_DENSE: u64 = 1000;

/// From `{"type": 0, "size": 3, "indices": [1], "values": [2.5]}`, or the dense `{"type": 1, "values": [0, 2.5, 0]}`.
pub fn of_spark_vector(vector: &Value) -> Option<Value> {
    let values = vector.get("values")?.as_array()?;
    if vector.get("type")? == 1 {
        return Some(values.clone().into());
    }
    let (size, indices) = (vector.get("size")?.as_u64()?, vector.get("indices")?.as_array()?);
    let zeros = (0..size).take_while(|_| size <= LONGEST_DENSE).map(|index| (index.to_string(), 0.into()));
    let entries = indices.iter().zip(values).map(|(index, value)| (index.to_string(), value.clone()));
    Some(Map::from_iter(zeros.chain(entries)).into())
}

/// Turns each decimal that a Connect `schema` describes in its `value` into a number.
pub fn decode_decimals(schema: &Value, value: &mut Value) {
    let scale_in = |scale: &Value| scale.as_i64().or_else(|| scale.as_str()?.parse().ok());
    let number = match schema["name"].as_str() {
        Some(CONNECT_DECIMAL) => decimal(value, scale_in(&schema["parameters"]["scale"])),
        Some(VARIABLE_DECIMAL) => decimal(&value["value"], scale_in(&value["scale"])),
        _ => None,
    };
    match (number, value) {
        (Some(number), value) => *value = number.into(),
        (None, Value::Array(items)) => items.iter_mut().for_each(|item| decode_decimals(&schema["items"], item)),
        (None, Value::Object(fields)) => {
            for own in schema["fields"].as_array().into_iter().flatten() {
                if let Some(field) = own["field"].as_str().and_then(|name| fields.get_mut(name)) {
                    decode_decimals(own, field);
                }
            }
        }
        _ => {}
    }
}

fn decimal(base64: &Value, decimals: Option<i64>) -> Option<f64> {
    Some(of_unscaled(&BASE64_STANDARD.decode(base64.as_str()?).ok()?, decimals?.clamp(-300, 300) as i32))
}

/// From a whole number in two's complement, the highest byte first, which has so many decimals.
pub fn of_unscaled(unscaled: &[u8], decimals: i32) -> f64 {
    let Some((&first, rest)) = unscaled.split_first() else { return 0.0 };
    rest.iter().fold(f64::from(first as i8), |sum, &byte| 256.0 * sum + f64::from(byte)) / 10f64.powi(decimals)
}
