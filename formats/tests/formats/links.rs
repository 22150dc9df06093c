use gaussmesh_formats::{Delivery, Edge, read_deliveries, read_edges};

use crate::{assert_refused, read};

fn edge(from: &str, to: &str, weight: Option<f64>, offset: Option<f64>, line: usize) -> Edge {
    Edge { from: from.to_owned(), to: to.to_owned(), weight, offset, line }
}

#[test]
fn an_edge_list_needs_no_header_and_merges_repeats_that_agree() {
    let expected = [edge("a", "07", Some(2.0), Some(-0.5), 2), edge("7", "a", None, None, 3)];
    for text in [
        "# the lab\na 07 2 -0.5 # door\n7 a\n07 a 2 0.5\na 7\n",
        "Offset (m);Target;Source;Weight;cable\n-0,5;07;a;2;red\n;a;7;;blue\n",
        "Links\na,07,2,-0.5\n7,a\n",
    ] {
        assert_eq!(read(text, read_edges).as_deref(), Ok(&expected[..]), "{text:?}");
    }
}

#[test]
fn faulty_edges_are_refused_with_their_line() {
    for (text, line, cause) in [
        ("# none\n", 0, "no links"),
        ("a b\nc c\n", 2, "\"c\" is linked to itself"),
        ("a b 1\nb a 2\n", 2, "also linked on line 1, with another weight"),
        ("a b 1 3\nb a 1 3\n", 2, "another offset"),
        ("a b 0\n", 1, "weight must be"),
        ("a b\nc\nd e\n", 2, "the name is missing"),
        ("a,b\nsource,target\n", 2, "ambiguous"),
        ("target,weight\na,2\n", 1, "ambiguous"),
    ] {
        assert_refused(read(text, read_edges), line, cause);
    }
}

#[test]
fn deliveries_keep_every_row() {
    let delivery = |from: &str, to: &str, probability, line| Delivery {
        from: from.to_owned(),
        to: to.to_owned(),
        probability,
        line,
    };
    let expected = [
        delivery("1", "0", Some(0.75), 1),
        delivery("1", "1", Some(0.0), 2),
        delivery("0", "3", None, 3),
    ];
    assert_eq!(read("1 0 0.75\n1 1 0.0\n 0 3 \n\n", read_deliveries).unwrap(), expected);
    let titled = "Radios,,Quality\nPRR,receiver,sender\n1,b,a\n";
    assert_eq!(read(titled, read_deliveries).unwrap(), [delivery("a", "b", Some(1.0), 3)]);
    assert_refused(read("a b 0.5\nb a 75\n", read_deliveries), 2, "from 0 to 1, not 75");
    assert_refused(read("from,to,rssi\na,b,-70\n", read_deliveries), 1, "probabilities");
}
