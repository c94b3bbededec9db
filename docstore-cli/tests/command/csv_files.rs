use serde_json::json;

use crate::fixtures::*;

#[test]
fn a_table_as_people_save_it_gives_the_same_documents() {
    let expected = json!([
        {"name": "Ash, J", "price": 1234.5, "note": "two\nlines"},
        {"name": "Birch", "price": 2, "note": null},
        {"name": "Cedar", "price": -0.25, "note": "5\" nail"},
    ]);
    let clean =
        "name,price,note\n\"Ash, J\",1234.5,\"two\nlines\"\nBirch,2,\nCedar,-0.25,5\" nail\n";
    for content in [
        clean.to_owned(),
        clean.replace('\n', "\r\n").replace("two\r", "two"),
        clean.replace('\n', "\r"),
        format!("\u{feff}{}", clean.trim_end()),
        format!("\n\n{}\n,,\n \n", clean.replace("\nBirch", "\n\n,,\nBirch")),
        format!("Trees of 2026\n\n{clean}"),
        format!("\"Trees\" of 2026,,\nExported today,,\n,,\n{clean}"),
        format!("sep=,\n{clean}"),
        clean.replace("\nBirch", "\nname,price,note\nBirch"),
        clean.replace("1234.5", "\"1,234.50\""),
        "name;price;note\nAsh, J;1.234,5;\"two\nlines\"\nBirch;2;\nCedar;-0,25;5\" nail\n".to_owned(),
        "name\tprice\tnote\nAsh, J\t1234.5\t\"two\nlines\"\nBirch\t2\t\nCedar\t-0.25\t5\" nail\n".to_owned(),
        "name, price, note\n\"Ash, J\", 1234.5, \"two\nlines\"\nBirch, 2, \nCedar, -0.25, 5\" nail\n".to_owned(),
        "name,price,note,\n\"Ash, J\",1234.5,\"two\nlines\",\nBirch,2,,\nCedar,-0.25,5\" nail,\n".to_owned(),
    ] {
        assert_eq!(imported("a.csv", &content, "").0, expected, "{content:?}");
    }
}

#[test]
fn a_line_break_inside_quotes_is_kept_as_it_is() {
    for end in ["\n", "\r\n"] {
        let content = format!("k,v{end}a,\"1\r\n2\n3\r4\"{end}b,x{end}");
        assert_eq!(
            imported("a.csv", content, "").0,
            json!([{"k": "a", "v": "1\r\n2\n3\r4"}, {"k": "b", "v": "x"}])
        );
    }
}

#[test]
fn a_column_has_numbers_only_if_no_cell_would_be_mangled() {
    for (cells, expected) in [
        (["7", "-12"], json!([7, -12])),
        (["7", "2.50"], json!([7, 2.5])),
        (["1.5e3", "1E-05"], json!([1500.0, 0.00001])),
        (["18446744073709551615", "9007199254740993"], json!([u64::MAX, 9007199254740993u64])),
        (["0.10000000000000001", "0.30000000000000004"], json!([0.1, 0.30000000000000004])),
        (["TRUE", "false"], json!([true, false])),
        (["10001", "00501"], json!(["10001", "00501"])),
        (["12", "0E0"], json!(["12", "0E0"])),
        (["12", "1E5"], json!(["12", "1E5"])),
        (["12", "+4670"], json!(["12", "+4670"])),
        (["12", "18446744073709551616"], json!(["12", "18446744073709551616"])),
        (["1.5", "0.12345678901234567890"], json!(["1.5", "0.12345678901234567890"])),
        (["1.5", "1e+999"], json!(["1.5", "1e+999"])),
        (["1.5", "NaN"], json!(["1.5", "NaN"])),
        (["1", "true"], json!(["1", "true"])),
        (["192.168.100.200", "10.100.100.100"], json!(["192.168.100.200", "10.100.100.100"])),
        (["\"1,2\"", "3"], json!(["1,2", "3"])),
        (["=1+1", " x "], json!(["=1+1", " x "])),
    ] {
        let documents = imported("a.csv", format!("k,v\na,{}\nb,{}\n", cells[0], cells[1]), "").0;
        assert_eq!(json!([documents[0]["v"], documents[1]["v"]]), expected);
    }
}

#[test]
fn the_last_cell_of_a_long_file_counts_for_its_column() {
    let content = format!("k,zip\n{}z,00501\n", "a,10001\n".repeat(3_000));
    let (documents, notes) = imported("a.csv", content, "");
    assert!(documents[0]["zip"] == "10001" && notes.contains("line 3002 has \"00501\""), "{notes}");
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    for (content, words, flags, first) in [
        ("a,b;c\nx,y;z\n", "both `,` and `;`", "--delimiter ;", json!({"a,b": "x,y", "c": "z"})),
        ("k;n\na;1,234\n", "line 2, 1,234", "--decimal comma", json!({"k": "a", "n": 1.234})),
        ("k;n\na;1.234\n", "line 2, 1.234", "--decimal comma", json!({"k": "a", "n": 1234})),
        ("k,n\na,\"1,234\"\n", "line 2, 1,234", "--text n", json!({"k": "a", "n": "1,234"})),
        (
            "a,1.5\nb,2.5\n",
            "line 1 has numbers",
            "--no-header",
            json!({"column_1": "a", "column_2": 1.5}),
        ),
        (
            "Report,March\nk,n\na,1\nb,2\n",
            "line 1 and line 2",
            "--header-line 2",
            json!({"k": "a", "n": 1}),
        ),
        (
            "k,n,m\n\na\nb,1,2\n",
            "line 3 has 1 of",
            "--short-rows",
            json!({"k": "a", "n": null, "m": null}),
        ),
        (
            "k,n\na,\"x\nb,y\n",
            "line 2 is never closed",
            "--no-quotes",
            json!({"k": "a", "n": "\"x"}),
        ),
        (
            "k,n\n\"Big\" Joe,x\n",
            "line 2 is closed before",
            "--no-quotes",
            json!({"k": "\"Big\" Joe", "n": "x"}),
        ),
    ] {
        assert_refused("a.csv", content, "", &[words, flags.split(' ').next().unwrap()]);
        assert_eq!(imported("a.csv", content, flags).0[0], first, "{content:?}");
    }
    assert_refused("a.csv", "k,n\r\n\r\n\"a\r\nb\",x\r\nc,y,z\r\nd,w", "", &["line 5 has 3 cells"]);
    assert_refused("a.csv", "k,n\na,1\n", "--text m", &["--text names \"m\""]);
}

#[test]
fn a_note_says_why_a_column_of_numbers_stays_text() {
    let content = "k,n\na,1\nb,NA\n";
    assert!(imported("a.csv", content, "").1.contains("--null \"NA\""));
    assert_eq!(
        imported("a.csv", content, "--null NA").0,
        json!([{"k": "a", "n": 1}, {"k": "b", "n": null}])
    );
    assert!(imported("a.csv", "k,n\na,$5\nTotal,$5\n", "").1.lines().count() == 2);
}

#[test]
fn no_column_is_lost_to_its_name() {
    let documents = imported("a.csv", ",a,a,a_2\nw,x,y,z\n", "").0;
    assert_eq!(documents, json!([{"column_1": "w", "a": "x", "a_3": "y", "a_2": "z"}]));
    assert_eq!(
        imported("a.csv", "note\nplain\nthis; that\nmore\n", "").0[1],
        json!({"note": "this; that"})
    );
    assert_eq!(imported("a.csv", "country,2019,2020\nSE,1,2\n", "").0[0]["2020"], 2);
}
