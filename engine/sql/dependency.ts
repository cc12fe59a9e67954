/** How a computed asset reads a parent. */
export interface Dependency {
  asset: string;
  /** How many of the parent's partitions before the span being built are read too. For SQL, only with `assume`. */
  lookback: number;
  /** And how many after it. */
  lookahead: number;
  /** The parent is read whole. */
  all: boolean;
  /** The author vouches that `lookback` and `lookahead` are enough, so this use needs no proof. */
  assume?: boolean;
  line?: number;
}
