import type { Parcel } from './cargo.ts';

/** What ties a batch's messages to their job. */
export interface Batch {
  id: string;
  traceparent: string;
}

/** One kind of route. */
export interface Sink {
  /** How many objects one call may carry. Where order matters it is 1, so that none can overtake a failed one. */
  width: number;
  /** Why each object that failed did, by key. It rejects if the route as a whole is out of reach. */
  deliver(parcels: Parcel[], batch: Batch): Promise<Map<string, string>>;
}
