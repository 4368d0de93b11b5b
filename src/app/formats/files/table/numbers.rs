//! Numbers as spreadsheets write them.

use crate::input::event::quoted;

/// With this decimal mark, and perhaps with thousands set apart. True and false are 1 and 0.
pub fn parse(cell: &str, decimal: char) -> Option<f64> {
    let plain = |text: &str| text.parse().ok().filter(|number: &f64| number.is_finite());
    if let Some(number) = plain(cell).filter(|_| decimal == '.' || !cell.contains('.')) {
        return Some(number);
    } else if let Some(truth) = ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word)) {
        return Some(truth as f64);
    }
    let (sign, rest) = match cell.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("", cell.strip_prefix('+').unwrap_or(cell)),
    };
    let (whole, fraction) = rest.split_once(decimal).unwrap_or((rest, ""));
    let groups = Vec::from_iter(whole.split(['.', ',', ' ', '\'', '’', '\u{a0}', '\u{202f}']));
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !whole.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    if groups.len() > 1 && !is_grouped {
        return None;
    }
    plain(&format!("{sign}{}.{fraction}", groups.concat()))
}

/// Whether it is a number under either mark. A code with leading zeros, such as 007, is none.
pub fn is_number(cell: &str) -> bool {
    let is_code = matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..]);
    !is_code && ['.', ','].iter().any(|&mark| parse(cell, mark).is_some())
}

/// Whether it would be a number but for a unit, such as $3.50 or 12%.
pub fn has_unit(cell: &str) -> bool {
    cell.contains(['$', '€', '£', '¥', '%', '('])
        && is_number(cell.replace(['$', '€', '£', '¥', '%', '(', ')'], "").trim())
}

/// The decimal mark of a table with these numbers in it.
pub fn decimal_mark<'a>(cells: impl Iterator<Item = &'a str>, delimiter: u8) -> Result<char, String> {
    // How many cells are numbers under one mark only, and one that differs under the two.
    let mut points = 0;
    let mut commas = 0;
    let mut unclear = None;
    let usual = if delimiter == b';' { ',' } else { '.' };
    for cell in cells {
        match (parse(cell, '.'), parse(cell, ',')) {
            (Some(_), None) => points += 1,
            (None, Some(_)) => commas += 1,
            (one, other) if one != other && !cell.contains(usual) => unclear = Some(cell),
            _ => {}
        }
    }
    match unclear {
        _ if points + commas > 0 => Ok(if commas > points { ',' } else { '.' }),
        Some(cell) => Err(format!(
            "{} could have decimals or thousands; say which mark is the decimal one with --decimal",
            quoted(cell)
        )),
        None => Ok(usual),
    }
}
