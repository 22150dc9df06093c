//! Network utility maximisation, with all nodes in memory.

mod answers;
mod paper;

use gaussmesh_jobs::num::{
    Answer, CapacitatedLink, Cut, Flow, Method, Problem, Settings, Start, Utility,
};
use gaussmesh_jobs::run_in_memory;

const DUAL: Method = Method::Dual { step_size: None };

fn problem(capacities: &[f64], flows: impl IntoIterator<Item = (Vec<u32>, Utility)>) -> Problem {
    let link = |capacity: &f64| CapacitatedLink { name: String::new(), capacity: *capacity };
    let flow = |(route, utility)| Flow { name: String::new(), route, utility };
    Problem {
        links: capacities.iter().map(link).collect(),
        flows: flows.into_iter().map(flow).collect(),
    }
}

fn attempt(problem: &Problem, nodes: usize, settings: Settings, start: Option<&Start>) -> Answer {
    let cut = Cut::new(problem, nodes);
    cut.assemble(&run_in_memory(&cut.shards(problem, settings, start)).unwrap()).unwrap()
}

/// An answer that has been verified.
#[track_caller]
fn solve(problem: &Problem, nodes: usize, method: Method, tolerance: Option<f64>) -> Answer {
    let answer = attempt(problem, nodes, Settings { method, tolerance }, None);
    verify(problem, &answer, tolerance);
    answer
}

fn value(Utility { alpha, weight }: Utility, rate: f64) -> f64 {
    weight * if alpha == 1.0 { rate.ln() } else { rate.powf(1.0 - alpha) / (1.0 - alpha) }
}

/// Checks feasibility exactly, and the gap from the textbook's primal and dual objectives.
#[track_caller]
fn verify(problem: &Problem, answer: &Answer, tolerance: Option<f64>) {
    let Answer { rates, prices, loads, report } = answer;
    assert_eq!(report.shortfall, None);
    assert!(rates.iter().chain(prices).all(|it| *it >= 0.0));
    let revenue: f64 = problem.links.iter().zip(prices).map(|(it, p)| it.capacity * p).sum();
    let (mut primal, mut dual, mut size) = (0.0, revenue, revenue);
    let mut sums = vec![0.0; loads.len()];
    for (Flow { route, utility, .. }, rate) in problem.flows.iter().zip(rates) {
        route.iter().for_each(|link| sums[*link as usize] += rate);
        let price: f64 = route.iter().map(|link| prices[*link as usize]).sum();
        primal += value(*utility, *rate);
        size += value(*utility, *rate).abs();
        if utility.is_linear() {
            assert!(price >= utility.weight, "a linear flow would take any rate");
        } else {
            let demand = (utility.weight / price).powf(1.0 / utility.alpha);
            dual += value(*utility, demand) - price * demand;
        }
    }
    for ((link, sum), load) in problem.links.iter().zip(sums).zip(loads) {
        assert!(sum.max(*load) <= link.capacity, "{sum} is above {}", link.capacity);
        assert!((sum - load).abs() <= 1e-12 * sum);
    }
    assert!((primal - report.objective).abs() <= 1e-12 * size);
    assert!((dual - primal - report.gap).abs() <= 1e-12 * size, "{} {report:?}", dual - primal);
    let flows = problem.flows.len() as f64;
    assert!(report.gap <= tolerance.map_or((1e-6 * flows).max(1e-9 * revenue), |it| it * flows));
}

fn inner_iterations(answer: &Answer) -> usize {
    answer.report.steps.iter().map(|step| step.inner_iterations()).sum()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], share: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= share * if *b == 0.0 { 1.0 } else { *b };
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(is_near), "{found:?} is not {expected:?}");
}
