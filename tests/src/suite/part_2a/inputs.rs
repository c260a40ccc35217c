//! Terms that a narrower integer cannot hold.

use crate::suite::prelude::*;
use crate::suite::steps::inputs::HIGH;
use crate::suite::steps::script::*;

scenarios!(
    /// Votes and elections go on as terms outgrow 16, 31, 32 and 53 bits.
    #[aimed_at(&[Rule::TERMS_RISE, Rule::ONE_VOTE, Rule::STALE_TERM])]
    fn high_terms_2a(lab: &Lab) {
        for edge in [1 << 16, HIGH / 2, HIGH, 1 << 53] {
            let script = &lab.script(3);
            let (below, above) = (edge - 1, edge + 101);
            script.await_campaign();
            expect_grant(script, (N1, below, &[]), "n0's term is far lower");
            script.await_campaign();
            expect_grant(script, (N2, above, &[]), "n0's term is lower");
            let setting = format!("n0 has voted for n2 in term {above}");
            expect_refusal(script, (N1, above, &[]), Rule::ONE_VOTE, &setting);
            expect_refusal(script, (N2, below, &[]), Rule::STALE_TERM, &setting);

            // The two terms differ only in a high bit.
            let term = script.elect(&[N1, N2]);
            depose(script, term + 2 * edge);
        }
    }
);
