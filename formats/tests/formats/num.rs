//! The tables of links and flows, and earlier results.

use gaussmesh_formats::num::{parse_utility, read_previous, read_tables, write_flows, write_links};
use gaussmesh_jobs::num::{CapacitatedLink, Flow, Problem, Start, Utility};

use crate::{assert_refused, read};

const LINKS: &str = "link,capacity\na,1.5\nb,20\n007,3\n";
const FLOWS: &str = "flow,route,utility,weight\nf,a b,,\ng,007,alpha=2,0.5\n";

fn file(content: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    file
}

fn with_flows(flows: &str) -> Result<Problem, String> {
    read(flows, |flows| read_tables(file(LINKS).path(), flows, 1.0))
}

fn with_links(links: &str) -> Result<Problem, String> {
    read(links, |links| read_tables(links, file(FLOWS).path(), 1.0))
}

fn expected() -> Problem {
    let links = [("a", 1.5), ("b", 20.0), ("007", 3.0)];
    let flows = [("f", vec![0, 1], 1.0, 1.0), ("g", vec![2], 2.0, 0.5)];
    let flows = flows.map(|(name, route, alpha, weight)| Flow {
        name: name.into(),
        route,
        utility: Utility { alpha, weight },
    });
    let links = links.map(|(name, capacity)| CapacitatedLink { name: name.into(), capacity });
    Problem { links: links.into(), flows: flows.into() }
}

#[test]
fn tables_read_alike_however_they_were_saved() {
    for links in [
        LINKS,
        "a,1.5\nb,20\n007,3",
        "Backbone\n\nCapacity (Mb/s);Link ID;Note\r\n1,5;a;old\r\n;;\r\n20;b;\r\n3;007;\r\n",
        ",capacity\na,1.5\nb,20\n007,3\n",
        "link capacity\na 1.5\nb 20\n007 3\n",
    ] {
        assert_eq!(with_links(links), Ok(expected()), "{links}");
    }
    for flows in [
        FLOWS,
        "f,a b\ng,007,alpha=2,0.5\n",
        "Name;Path;Utility;Alpha;Weight\nf;a  b;Log;;\ng;007;alpha-fair;2;0,5\n",
        "flow\troute\talpha\tweight\nf\ta, b\tNA\t1\ng\t007\t2\t.5\n",
        "flow route utility weight\nf \"a b\" log 1\ng 007 alpha-fair(2) 0.5\n",
    ] {
        assert_eq!(with_flows(flows), Ok(expected()), "{flows}");
    }
}

#[test]
fn faults_name_the_link_or_the_flow() {
    for (rows, line, cause) in [
        ("a,0", 2, "link \"a\" has zero capacity"),
        ("a,-1", 2, "link \"a\" is out of range"),
        ("a,", 2, "the number is missing"),
        ("a,1\na,2", 3, "link \"a\" is also on line 2"),
        ("a b,1", 2, "link \"a b\" has a space"),
        ("", 0, "there are no links"),
    ] {
        assert_refused(with_links(&format!("link,capacity\n{rows}")), line, cause);
    }
    assert_refused(with_links("Kante,Menge\na,1"), 1, "head the columns link, capacity");
    for (rows, line, cause) in [
        ("f,a 7", 2, "flow \"f\" crosses link \"7\", which is not in"),
        ("f,A", 2, "write \"a\""),
        ("f,", 2, "flow \"f\" has an empty route"),
        ("f,NA", 2, "flow \"f\" has an empty route"),
        ("f,a b a", 2, "flow \"f\" crosses link \"a\" twice"),
        ("f,a\nf,b", 3, "flow \"f\" is also on line 2"),
        ("f,a,sqrt", 2, "\"sqrt\" is not a utility"),
        ("f,a,alpha-fair", 2, "needs its number"),
        ("f,a,log,1,2", 2, "has alpha 1, not 2"),
        ("f,a,log,0", 2, "a weight must be"),
        ("", 0, "there are no flows"),
    ] {
        assert_refused(
            with_flows(&format!("flow,route,utility,weight,alpha\n{rows}")),
            line,
            cause,
        );
    }
    assert_refused(with_flows("Fluss,Weg\nf,a"), 1, "head the columns flow, route");
    assert!(with_flows("flow,route,\nf,a,a").unwrap_err().contains("outside the route"));
    assert!(with_flows("flow,route,wieght\nf,a,2").unwrap_err().contains("it is nearly weight"));
    assert_refused(with_flows("f a b\ng a b"), 0, "spaces may part");
}

#[test]
fn a_utility_is_its_alpha() {
    let spellings = [("log", 1.0), ("Weighted-Log", 1.0), ("linear", 0.0), ("alpha=0", 0.0)];
    for (text, alpha) in spellings.into_iter().chain([("alpha-fair:.5", 0.5), ("α = 2,5", 2.5)]) {
        assert_eq!(parse_utility(text), Ok(alpha), "{text}");
    }
    for text in ["", "2", "log2", "alpha", "alpha=-2", "alpha=1e9", "alpha=1e-9", "alpha=2x"] {
        assert!(parse_utility(text).is_err(), "{text}");
    }
}

#[test]
fn written_tables_read_back_exactly() {
    let mut problem = Problem::random(20, 1, Utility { alpha: 0.25, weight: 1.234 });
    problem.links[problem.flows[0].route[0] as usize].name = "=a,\"b\"".into();
    problem.flows[1].name = "#1; main".into();
    problem.flows[2].utility.alpha = 0.0;
    let (links, flows) = (file(""), file(""));
    write_links(&links, &problem).and_then(|()| write_flows(&flows, &problem)).unwrap();
    assert_eq!(read_tables(links.path(), flows.path(), 1.0), Ok(problem));
}

#[test]
fn an_earlier_result_is_matched_by_name() {
    let previous = |text: &str| read(text, |path| read_previous(path, &expected()));
    for text in [
        r#"{"status":"converged","rates":{"gone":9,"g":2.5},"prices":{"007":4,"a":0.5}}"#,
        "kind,name,rate,price,load,capacity\nflow,gone,9\nflow,g,2.5\nlink,007,,4,1,1\nlink,a,,0.5",
        "Kind;Name;Rate;Price\nflow;g;2,5;\nlink;007;;4\nlink;a;;0,5",
    ] {
        let start = Start { rates: vec![0.0, 2.5], prices: vec![0.5, 0.0, 4.0] };
        assert_eq!(previous(text), Ok(start), "{text}");
    }
    for (text, line, cause) in [
        (r#"{"status":"timed_out"}"#, 0, "missing field `rates`"),
        (r#"{"rates":{"other":1},"prices":{}}"#, 0, "none of this problem's flows"),
        (r#"{"rates":{"f":-1},"prices":{}}"#, 0, "\"f\": a rate or price must be"),
        (LINKS, 0, "no header has"),
        ("kind,name,rate,price\nnode,f,1,1", 2, "not flow or link"),
    ] {
        assert_refused(previous(text), line, cause);
    }
}
