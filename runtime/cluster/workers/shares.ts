export interface Claim {
  /** Slots that the node would use. Infinite while its tasks wait. */
  demand: number;
  /** How many equal shares it stands for. */
  weight: number;
  /** Slots that it has now. */
  grant: number;
  /** Higher for a node that was served more recently. */
  servedAt: number;
}

/**
 * Splits slots so that no claim can gain without one that has less, for its weight, losing. Where they do not divide, the
 * node that has waited longest comes first, so even one slot goes round. No claim gets more than its demand.
 */
export function fairShares<Holder extends Claim>(total: number, claims: Holder[]): Map<Holder, number> {
  const shares = new Map<Holder, number>();
  const need = ({ demand, weight }: Holder) => Math.min(demand, total + 1) / weight;
  const unmet: Holder[] = [];
  let left = total;
  let weights = claims.reduce((sum, { weight }) => sum + weight, 0);
  for (const claim of claims.toSorted((a, b) => need(a) - need(b))) {
    if (claim.demand * weights > left * claim.weight) {
      unmet.push(claim);
    } else {
      shares.set(claim, claim.demand);
      left -= claim.demand;
      weights -= claim.weight;
    }
  }
  const level = Math.floor(left / weights);
  let odd = left % weights;
  for (const claim of unmet.sort((a, b) => a.servedAt - b.servedAt)) {
    const extra = Math.min(odd, claim.weight, claim.demand - level * claim.weight);
    shares.set(claim, level * claim.weight + extra);
    odd -= extra;
  }
  return shares;
}

/** Splits slots that nobody needs evenly, so that each node has some at hand. An odd one stays where it is. */
export function spareShares<Holder extends Claim>(total: number, claims: Holder[]): Map<Holder, number> {
  const surplus = (claim: Holder) => claim.grant - claim.demand;
  const bySurplus = claims.toSorted((a, b) => surplus(b) - surplus(a));
  return new Map(bySurplus.map((claim, rank) => [claim, Math.ceil((total - rank) / claims.length) || 0]));
}
