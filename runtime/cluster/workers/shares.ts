export interface Claim {
  /** Slots that the node would use. Infinite while its tasks wait. */
  demand: number;
  /** Slots that it has now. */
  grant: number;
  /** Higher for a node that was served more recently. */
  servedAt: number;
}

/**
 * Splits slots so that no claim can gain without a smaller one losing. Where they do not divide, the node that has
 * waited longest comes first, so even one slot goes round. What nobody needs is spread evenly, to be at hand.
 */
export function fairShares<Holder extends Claim>(total: number, claims: Holder[]): Map<Holder, number> {
  const shares = new Map<Holder, number>();
  let left = total;
  let unmet = claims.length;
  const byDemand = claims.toSorted((a, b) => Math.min(a.demand, total) - Math.min(b.demand, total));
  for (const claim of byDemand) {
    if (claim.demand > left / unmet) break;
    shares.set(claim, claim.demand);
    left -= claim.demand;
    unmet--;
  }
  const surplus = (claim: Holder) => claim.grant - claim.demand;
  const takers =
    unmet > 0
      ? byDemand.slice(-unmet).sort((a, b) => a.servedAt - b.servedAt)
      : claims.toSorted((a, b) => surplus(b) - surplus(a));
  takers.forEach((claim, rank) => {
    const share = Math.floor(left / takers.length) + (rank < left % takers.length ? 1 : 0);
    shares.set(claim, (shares.get(claim) ?? 0) + share);
  });
  return shares;
}
