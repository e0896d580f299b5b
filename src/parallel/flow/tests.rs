use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Barrier, Mutex};
use std::time::Duration;

use super::Flow;
use crate::error::{Error, Result};
use crate::parallel::cost::{self, pretend};
use crate::parallel::{Workers, for_each};

fn workers(threads: usize, memory_bytes: u64) -> Workers {
    Workers::new(Some(threads), Some(memory_bytes)).unwrap()
}

/// Lets items overtake each other.
fn dawdle(number: usize) -> Result<usize> {
    for_each(0..3, |part| {
        std::thread::sleep(Duration::from_micros(((number * 7919 + part) % 5 * 60) as u64))
    });
    Ok(number)
}

#[test]
fn ordered_stages_see_every_item_in_order() {
    for (threads, memory_bytes) in [(1, 1000), (2, 0), (16, 30), (16, 1000)] {
        let mut running_total = 0;
        let mut seen = Vec::new();
        let flow = Flow::new()
            .parallel(dawdle)
            .in_order(|number| {
                running_total += number;
                Ok(running_total)
            })
            .parallel(dawdle)
            .in_order(|total| {
                seen.push(total);
                Ok(())
            });
        flow.run(&workers(threads, memory_bytes), &[10; 200]).unwrap();
        assert_eq!(seen, (0..200).map(|n| n * (n + 1) / 2).collect::<Vec<_>>());
    }
}

#[test]
fn the_only_thread_goes_on_while_an_item_waits_and_then_counts_as_idle() {
    let workers = workers(1, 1000);
    workers.allow_waiting(6, 0);
    let begun = AtomicUsize::new(0);
    let mut seen = Vec::new();
    let flow = Flow::new()
        .parallel(|number| Ok((number, begun.fetch_add(1, SeqCst))))
        // This ends only if the pool takes all eight items while the first waits.
        .parallel(|(number, _)| {
            while number == 0 && (begun.load(SeqCst) < 8 || workers.activity().is_busy()) {
                std::thread::yield_now();
            }
            Ok(number)
        })
        .outside_the_pool(true)
        .in_order(|number| {
            seen.push(number);
            if number == 20 { Err(Error::usage("enough")) } else { Ok(()) }
        });
    assert!(flow.run(&workers, &[10; 50]).is_err());
    assert_eq!(seen, (0..=20).collect::<Vec<_>>());
}

#[test]
fn an_ordered_stage_that_waits_holds_up_no_thread_of_the_pool() {
    let workers = workers(1, 1000);
    workers.allow_waiting(6, 0);
    let begun = AtomicUsize::new(0);
    let mut seen = Vec::new();
    let flow = Flow::new()
        .parallel(|number| dawdle(number).inspect(|_| _ = begun.fetch_add(1, SeqCst)))
        .in_order(|number| {
            // This ends only if the pool takes all eight items while the first waits.
            while begun.load(SeqCst) < 8 {
                std::thread::yield_now();
            }
            seen.push(number);
            Ok(())
        })
        .outside_the_pool(true);
    flow.run(&workers, &[10; 50]).unwrap();
    assert_eq!(seen, (0..50).collect::<Vec<_>>());
}

#[test]
fn items_of_one_flow_and_of_several_are_in_flight_together() {
    let workers = workers(8, 1 << 30);
    // This ends only if all eight items are inside the stage at once.
    let all_inside = Barrier::new(8);
    let leaders = AtomicUsize::new(0);
    workers.side_by_side(&[(); 2], |()| {
        let flow = Flow::new().parallel(|_| {
            leaders.fetch_add(all_inside.wait().is_leader().into(), SeqCst);
            Ok(())
        });
        flow.run(&workers, &[10; 4]).unwrap();
    });
    assert_eq!(leaders.into_inner(), 1);
}

#[test]
fn all_flows_together_stay_within_the_budget() {
    let workers = workers(16, 300_000_000);
    let in_flight = AtomicUsize::new(0);
    let most = AtomicUsize::new(0);
    workers.side_by_side(&[(); 6], |()| {
        let flow = Flow::new()
            .parallel(|number| {
                most.fetch_max(in_flight.fetch_add(1, SeqCst) + 1, SeqCst);
                dawdle(number)
            })
            .in_order(|_| {
                in_flight.fetch_sub(1, SeqCst);
                Ok(())
            });
        flow.run(&workers, &[100_000_000; 40]).unwrap();
    });
    assert!(most.into_inner() <= 3);
}

#[test]
fn the_earliest_error_is_returned_and_no_later_item_is_stored() {
    let workers = workers(8, 100);
    for _ in 0..20 {
        let stored = Mutex::new(Vec::new());
        let flow = Flow::new()
            .parallel(|number| if number == 9 { Err(Error::usage("late item")) } else { dawdle(number) })
            .in_order(|number| if number == 6 { Err(Error::usage("early item")) } else { Ok(number) })
            .in_order(|number| {
                stored.lock().unwrap().push(number);
                Ok(())
            });
        assert_eq!(flow.run(&workers, &[10; 100]).unwrap_err().to_string(), "early item");
        assert_eq!(stored.into_inner().unwrap(), [0, 1, 2, 3, 4, 5]);
    }
}

#[test]
fn a_panic_reaches_the_caller_and_frees_the_budget() {
    let workers = workers(4, 50);
    let flow = Flow::new()
        .parallel(|number| dawdle(number).inspect(|&number| assert_ne!(number, 3)))
        .in_order(|_| Ok(()));
    assert!(catch_unwind(AssertUnwindSafe(|| flow.run(&workers, &[10; 100]))).is_err());

    // The whole budget can be had only if nothing is left of that flow.
    drop(workers.budget.lease(50));
}

#[test]
fn the_critical_path_runs_along_the_slowest_ordered_stage() {
    let stage = |seconds: f64| {
        move |number: usize| {
            pretend::work(seconds);
            Ok(number)
        }
    };
    let flow =
        Flow::new().parallel(stage(5.0)).in_order(stage(2.0)).parallel(stage(7.0)).in_order(stage(1.0));
    let (_, cost) = cost::measure(|| flow.parallel(|_| Ok(())).run(&workers(1, 0), &[1; 10]));
    assert_eq!(cost.work_s, 150.0);
    assert!((cost.chain_s - (5.0 + 10.0 * 2.0 + 7.0 + 1.0)).abs() < 1e-3);
}
