import type { Delivery } from '../../target';
import type { LoadDialect, LoadDriver, LoadSession } from './driver';
import type { Ledger } from './ledger';

/** What one step of a run works with, for the length of one transaction. */
export interface Step {
  readonly driver: LoadDriver;
  readonly dialect: LoadDialect;
  readonly session: LoadSession;
  readonly ledger: Ledger;
  readonly delivery: Delivery;
}

/** What it takes to find out how rows fit a table. */
export interface LayoutStep {
  readonly driver: Pick<LoadDriver, 'converts'> & Partial<Pick<LoadDriver, 'engine'>>;
  readonly dialect: Pick<LoadDialect, 'foldColumn' | 'newName' | 'nameLimit' | 'parseType' | 'allowNull'>;
  readonly session: Pick<LoadSession, 'exists' | 'describe' | 'chooseTypes' | 'fitTable' | 'keyRule'>;
  readonly ledger: Pick<Ledger, 'table' | 'readSourceColumns'>;
  readonly delivery: Delivery;
}
