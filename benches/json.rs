//! What the flat JSON reader gains: `fit` on the same events, with and without one escape that it cannot read.

use crate::{
    measure::{median, usage},
    simulate::Clicks,
    support::{Scratch, open_bandit},
};

pub fn run() {
    let scratch = Scratch::new();
    let hashed = ["--set=features.encoding=hashed", "--set=features.dimension=1024"];
    let cases = [
        ("open bandit", open_bandit(60_000), 50, &[][..]),
        ("criteo-shaped, 1,024 hashed", Clicks::new(1).take(300_000).collect(), 2, &hashed),
    ];
    for (name, events, copies, flags) in cases {
        let flat = (events.join("\n") + "\n").repeat(copies);
        let escaped = flat.replace(r#""y":"#, r#""\u0079":"#);
        assert!(escaped.len() > flat.len());
        scratch.write("flat", flat);
        scratch.write("escaped", escaped);
        let seconds = |file| usage(scratch.command(&["fit", "--json", file]).args(flags)).seconds;
        let gain = median([(); 5].map(|()| seconds("escaped") / seconds("flat")));
        println!("  {name}: fit is {gain:.2} times as fast with the flat reader");
    }
}
