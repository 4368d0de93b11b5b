//! Tables, LIBSVM and JSON arrays, as people really save them.

use serde_json::{Value, json};

use crate::support::*;

/// Site, price and label.
fn rows() -> impl Iterator<Item = (&'static str, f64, u8)> {
    (0..60u8).map(|at| {
        (["news", "Köln, \"Süd\"", "NA"][usize::from(at % 3)], f64::from(at % 7) * 500.0 + 0.25, u8::from(at % 5 == 0))
    })
}

fn events() -> Vec<String> {
    rows().map(|(site, price, y)| json!({"site": site, "price": price, "y": y}).to_string()).collect()
}

fn table(delimiter: &str, number: impl Fn(f64) -> String) -> String {
    let row = |(site, price, y): (&str, f64, u8)| {
        [number(price), format!("\"{}\"", site.replace('"', "\"\"")), y.to_string()].join(delimiter)
    };
    [["price", "site", "y"].join(delimiter)].into_iter().chain(rows().map(row)).map(|line| line + "\n").collect()
}

#[test]
fn every_format_and_dialect_gives_the_same_posterior_and_forecasts() {
    let scratch = Scratch::new();
    let expected = scratch.fit(&events(), &["--checkpoint=model"]);
    let forecasts = scratch.run(&["predict", "--checkpoint=model", "events.jsonl"]).out;
    let (plain, objects) = (
        table(",", |price| price.to_string()),
        Value::from_iter(events().iter().map(|event| event.parse::<Value>().unwrap())),
    );
    let german = table(";", |price| {
        if price < 1000.0 { price.to_string() } else { format!("{}.{:06.2}", price as u32 / 1000, price % 1000.0) }
            .replace(".25", ",25")
    });
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let texts = [
        plain.clone(),
        plain.replace('\n', "\r"),
        plain.trim_end().to_owned(),
        format!("\u{feff}Clicks, March\r\n,,\r\n{}\r\n,,\r\n", plain.replace('\n', "\r\n")),
        table("\t", |price| format!(" {price:e} ")),
        format!("sep=;\n{german}"),
        objects.to_string(),
        format!("{objects:#}"),
        objects.as_array().unwrap().iter().map(|event| format!("{event:#}\n")).collect(),
        events().join("\r"),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain([utf16(&format!("\u{feff}{german}")), utf16(&plain)]) {
        scratch.write("file", &bytes);
        let start = String::from_utf8_lossy(&bytes[..60]);
        assert!(distance(&scratch.run(&["fit", "--json", "--strict", "file"]).json(), &expected) < 1e-6, "{start}");
        let predicted = scratch.run(&["predict", "--strict", "--checkpoint=model", "file"]).out;
        let scores = |text: &str| {
            Vec::from_iter(text.lines().map(|line| number(&line.parse::<Value>().unwrap()["score"]) as f32))
        };
        assert_eq!(scores(&predicted), scores(&forecasts), "{start}");
    }
    scratch.write("file", plain.split_once('\n').unwrap().1);
    assert!(distance(&scratch.run(&["fit", "--json", "--header=price,site,y", "file"]).json(), &expected) < 1e-6);
    scratch.write("file", &plain);
    assert_eq!(scratch.run(&["evaluate", "--json", "--steps=100", "file", "file"]).json()["test_records"], 60);
}

#[test]
fn libsvm_gives_numbered_features() {
    let scratch = Scratch::new();
    scratch.write("file", "# made up\n+1 qid:3 1:0.5 7:-2 # first\n\n-1 2:1e-1\n1\n");
    let events = [r#"{"x1": 0.5, "x7": -2, "y": 1}"#, r#"{"x2": 0.1, "y": 0}"#, r#"{"y": 1}"#].map(String::from);
    let fitted = scratch.run(&["fit", "--json", "--strict", "--set=input.label=/a/b", "file"]).json();
    assert_eq!(fitted["coefficients"], scratch.fit(&events, &[])["coefficients"]);
}

#[test]
fn what_cannot_be_read_for_sure_is_named() {
    let scratch = Scratch::new();
    let many = "1,0\n".repeat(9);
    for (contents, cause) in [
        (&b"a\ty\n1,234\t1\n"[..], "--decimal"),
        (b"a,b\n1,2\n", "no column \"y\""),
        (b"a,a,y\n1,2,1\n", "two columns named \"a\""),
        (b"a,y\n$3.50,1\n", "with a unit"),
        (b"a,y\r\n\r\n\"two\r\nlines\",1\r\nb,7\r\n", "file:5: the label"),
        (b"a,y\n1,1\n1,2,1\n", "file:3: the row has 3 cells"),
        (b"y,a\n1,b\n0,\"open\n1,c\n1,d\n", "line 3 has a quote that is never closed"),
        (format!("a,y\n{many}oops,1\n").as_bytes(), "file:11: \"oops\" is no number"),
        (format!("a,y\n{many}inf,1\n").as_bytes(), "file:11: \"inf\" is no number"),
        (b"1 1:2\n1 1:inf\n", "file:2: \"1:inf\" is not index:value"),
        (br#"[{"y": 1}, {"y": 7}]"#, "file: item 2: the label"),
        (br#"[{"y": 1}, {"y": 1"#, "cut off"),
        (b"PK\x03\x04 and so on", "Excel"),
    ] {
        scratch.write("file", contents);
        scratch.run(&["fit", "--strict", "file"]).assert_fails(1, cause);
    }
}

#[test]
fn a_column_is_read_for_prediction_as_it_was_for_learning() {
    let scratch = Scratch::new();
    scratch.write("train", format!("ad,y\n{}", "a1,0\n17,1\n".repeat(50)));
    scratch.write("new", "ad\n17\n");
    for encoding in ["named", "hashed"] {
        scratch.run(&[
            "fit",
            "--checkpoint=model",
            &format!("--set=features.encoding={encoding}"),
            "--set=features.dimension=99",
            "--set=prior.per_field=false",
            "train",
        ]);
        assert!(number(&scratch.run(&["predict", "--checkpoint=model", "new"]).json()["lower"]) > 0.8);
    }
}

#[test]
fn numbers_that_are_sometimes_in_quotes_are_pointed_out_and_can_be_joined() {
    let (scratch, mut quoted) = (Scratch::new(), events());
    quoted[0] = quoted[0].replace("0.25", "\"0.25\"");
    for encoding in ["named", "hashed"] {
        let flags = [
            &format!("--set=features.encoding={encoding}"),
            "--set=features.dimension=99",
            "--set=input.numeric=price",
        ];
        assert!(
            scratch.fit(&quoted, &flags[..2])["warnings"][0]
                .as_str()
                .unwrap()
                .contains("\"price\" is sometimes a number")
        );
        let (joined, clean) = (scratch.fit(&quoted, &flags), scratch.fit(&events(), &flags[..2]));
        assert_eq!((&joined["coefficients"], &joined["warnings"]), (&clean["coefficients"], &json!([])));
    }
}

#[test]
fn a_configuration_is_read_however_it_was_saved() {
    let (scratch, text) = (Scratch::new(), "# Größe\n[prior]\nvariance = 3\n");
    let utf16 = Vec::from_iter(format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes));
    for bytes in
        [format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(), text.replace('\n', "\r").into_bytes(), utf16]
    {
        scratch.write("settings", bytes);
        assert_eq!(scratch.fit(&events(), &["--config=settings"])["prior_variance"], 3.0);
    }
    scratch.write("settings", b"[prior]\n# Gr\xf6\xdfe\n");
    scratch.run(&["fit", "--config=settings", "events.jsonl"]).assert_fails(2, "line 2 is not UTF-8");
}

#[test]
fn a_file_in_a_code_page_gives_the_same_names() {
    let scratch = Scratch::new();
    for (city, encoding, flags) in [
        ("Köln €", encoding_rs::WINDOWS_1252, &[][..]),
        ("Москва", encoding_rs::WINDOWS_1251, &["--encoding=cp1251"]),
        ("表参道", encoding_rs::SHIFT_JIS, &["--encoding=shift_jis"]),
    ] {
        for text in [format!("city,y\n{city},1\n"), format!("{}\n", json!({"city": city, "y": 1}))] {
            scratch.write("file", encoding.encode(&text).0);
            let run = scratch.run(&[&["fit", "--json", "--strict", "file"], flags].concat());
            assert_eq!(run.json()["coefficients"][1]["name"], format!("city={city}"));
            assert_eq!(run.err.contains("read as windows-1252"), flags.is_empty(), "{}", run.err);
        }
    }
    scratch.run(&["fit", "--encoding=utf-8", "file"]).assert_fails(1, "not UTF-8");
    scratch.run(&["fit", "--encoding=ebcdic", "file"]).assert_fails(2, "such as latin1");
}

#[test]
fn predict_reads_a_bucketed_column_as_numbers_and_refuses_a_table_without_a_header() {
    let scratch = Scratch::new();
    scratch.fit(&events(), &["--checkpoint=model", "--set=transform.buckets={price=[1000]}"]);
    let predict = |contents: &str, flags: &[&str]| {
        scratch.write("new", contents);
        scratch.run(&[&["predict", "--checkpoint=model", "new"], flags].concat())
    };
    let expected = predict(r#"{"site": "news", "price": 2000}"#, &[]).json();
    assert_eq!(predict("site,price\nnews,2000\n", &[]).json(), expected);
    assert_eq!(predict("news,2000\n", &["--header=site,price"]).json(), expected);
    for headless in ["news,2000\nNA,3\n", "news\nNA\n", "news,1,y\n"] {
        predict(headless, &[]).assert_fails(1, "none of the model's fields, such as \"price\"");
    }
}

#[test]
fn the_roles_in_use_are_told_and_an_upper_case_header_is_the_time_but_no_weight() {
    let scratch = Scratch::new();
    scratch.write("file", "TS,Weight,offset,Y\n2024-01-02 03:04:05,80,0.5,1\n");
    let run = scratch.run(&["fit", "--json", "--set=rolling.half_life=1h", "file"]);
    let fitted = run.json();
    assert!(run.err.contains(r#"reading "offset" as the offset (input.offset), "ts" as the time"#), "{}", run.err);
    assert_eq!(fitted["roles"], json!({"label": "y", "offset": "offset", "time": "ts"}));
    assert_eq!(fitted["rolling"]["newest_event"], "2024-01-02T03:04:05Z");
    assert_eq!(fitted["coefficients"][1]["name"], "Weight");
}

#[test]
fn avro_parquet_and_zstd_give_what_their_json_does_and_damage_is_named() {
    let (scratch, sample) =
        (Scratch::new(), |name: &str| std::fs::read(project_file("tests/samples").join(name)).unwrap());
    let fit = |bytes: &[u8]| {
        scratch.write("file", bytes);
        scratch.run(&["fit", "--json", "--strict", "--set=rolling.half_life=1m", "file"])
    };
    let expected = fit(&sample("events.jsonl")).json();
    let names = [
        "null.avro",
        "deflate.avro",
        "snappy.avro",
        "zstandard.avro",
        "snappy.parquet",
        "zstd.parquet",
        "gzip.parquet",
    ];
    let packed = [&sample("events.jsonl")[..1000], &sample("events.jsonl")[1000..]]
        .map(|part| zstd::encode_all(part, 3).unwrap());
    for (name, bytes) in names.map(|name| (name, sample(name))).into_iter().chain([("zstd", packed.concat())]) {
        let fitted = fit(&bytes).json();
        assert!(
            fitted["coefficients"] == expected["coefficients"] && fitted["rolling"] == expected["rolling"],
            "{name}: {fitted}"
        );
        fit(&bytes[..bytes.len() - 5]).assert_fails(1, "cannot read file");
    }
    fit(&sample("zstd.parquet").repeat(2)).assert_fails(1, "several Parquet files joined together");
}

#[test]
fn vowpal_wabbits_text_gives_labels_weights_and_namespaces() {
    let scratch = Scratch::new();
    scratch.write("file", "1 2.0 'a |user age:31 city=Oslo |title:2 red:0.25 | shoes price:3\n\n-1 1 0.5 b|user age:20 new\n1| site=news\n");
    let events = [
        r#"{"user": {"age": 31, "city": "Oslo"}, "title.red": 0.5, "words": "shoes", "price": 3, "y": 1, "weight": 2}"#,
        r#"{"user.age": 20, "user": "new", "y": 0, "offset": 0.5}"#,
        r#"{"site": "news", "y": 1}"#,
    ];
    let fitted = scratch.run(&["fit", "--json", "--strict", "file"]).json();
    assert_eq!(fitted["coefficients"], scratch.fit(&events.map(String::from), &[])["coefficients"]);
    scratch.write("file", "1 | a\n1 | a:inf\n");
    scratch.run(&["fit", "--strict", "file"]).assert_fails(1, "file:2: \"a:inf\" is not name:value");
}

#[test]
fn a_filter_and_named_labels_work_in_a_table() {
    let scratch = Scratch::new();
    scratch.write("file", "event,price\nview,1\nclick,2\nerror,oops\nview,3\nview,4\n");
    scratch.write("settings", "[input]\nlabel = 'event'\npositive = 'click'\nfilter = {event = ['view', 'click']}");
    let fitted = scratch.run(&["fit", "--json", "--strict", "--config=settings", "file"]).json();
    assert_eq!([&fitted["records"], &fitted["passed_over"]], [4, 1]);
}
