//! Tables of hosts.

use gaussmesh_formats::read_hosts;

use crate::read;

#[test]
fn a_table_of_hosts_reads_the_same_however_it_is_laid_out() {
    for table in [
        "007,pi-1,9000\nroof,pi-2\n",
        "007 pi-1 9000\nroof pi-2\n",
        "Our boards\n\nHost;Room;Name;Port\npi-1;hall;007;9000\npi-2;attic;roof;\n",
    ] {
        let rows = read(table, read_hosts).unwrap();
        let rows: Vec<_> =
            rows.iter().map(|row| (&*row.name, &*row.host, row.port.as_deref())).collect();
        assert_eq!(rows, [("007", "pi-1", Some("9000")), ("roof", "pi-2", None)], "{table}");
    }
}
