//! Profiles and the advice file.

use crate::{on, sized};
use recycler::compat::{Advice, AdviceError, Collector, Layout, Pretenuring, Site};

#[test]
fn a_profile_tells_the_sites_apart() {
    let mut config = sized(1 << 20);
    config.pretenuring = Pretenuring::Profile;
    let profile = on(Collector::Gen2, &config, |heap| {
        for _ in 0..100 {
            let kept = heap.allocate(Layout::new(0, 8).at(Site(5)))?;
            heap.new_global(Some(kept))?;
            heap.allocate(Layout::new(0, 24).at(Site(9)))?;
        }
        heap.collect();
        heap.collect();
        Ok(heap.profile())
    });
    let rows: Vec<_> = profile
        .iter()
        .map(|row| {
            (
                row.site,
                row.objects,
                row.bytes,
                row.survival,
                row.mean_age_at_death,
                row.copied_bytes,
            )
        })
        .collect();
    // The dead were born at 16, 64, … 4768 of 4800 bytes.
    assert_eq!(
        rows,
        [
            (Site(5), 100, 1600, Some(1.0), None, 3200),
            (Site(9), 100, 3200, Some(0.0), Some(2408.0), 0)
        ]
    );
    assert_eq!(
        Advice::from_profile(&profile, Advice::DEFAULT_CUTOFF).sites(),
        [Site(5)]
    );
}

#[test]
fn advice_reads_back_however_it_was_saved() {
    let advice: Advice = [Site(9), Site(2), Site(9)].into_iter().collect();
    assert_eq!(
        advice.to_string(),
        "recycler-advice 1\nsite 2\nsite 9\nend 2\n"
    );
    assert_eq!(
        "\u{feff}recycler-advice  1 \r\n\r\n# note\r\n site\t9\r\nsite 2\r\nend 2".parse(),
        Ok(advice)
    );
}

#[test]
fn newer_and_damaged_advice_is_refused() {
    let error = |text: &str| text.parse::<Advice>().unwrap_err();
    assert_eq!(
        error("recycler-advice 2\nanything"),
        AdviceError::Newer { version: 2 }
    );
    assert_eq!(error(""), AdviceError::NotAdvice);
    for body in ["site x", "site 4294967296", "end 1", "sight 1"] {
        assert!(
            matches!(
                error(&format!("recycler-advice 1\n{body}\n")),
                AdviceError::Damaged { line: 2, .. }
            ),
            "{body}"
        );
    }
    let whole = "recycler-advice 1\nsite 12\nend 1";
    assert_eq!(error(&whole[..24]), AdviceError::Truncated);
    assert!((0..whole.len()).all(|length| whole[..length].parse::<Advice>().is_err()));
}
