import { startMysql } from '../support/mysql';
import { openLane } from './lane';
import type { Scenario } from './scenario';
import { runTrial, type Verdict } from './trial';

/** Plays the scenarios on private servers, `parallel` at a time. */
export async function runCampaign(
  scenarios: Scenario[],
  parallel: number,
  onVerdict: (verdict: Verdict) => void = () => {},
): Promise<Verdict[]> {
  const shared = { mariadb: startMysql({ version: 'mariadb' }), mysql: startMysql({ version: '8.4' }) };
  const waiting = [...scenarios];
  const verdicts: Verdict[] = [];
  async function serveLane() {
    const lane = await openLane(shared);
    try {
      for (let scenario; (scenario = waiting.shift());) {
        const verdict = await runTrial(lane, scenario);
        verdicts.push(verdict);
        onVerdict(verdict);
      }
    } finally {
      await lane.close();
    }
  }
  try {
    await Promise.all(Array.from({ length: Math.min(parallel, scenarios.length) }, serveLane));
    return verdicts;
  } finally {
    await Promise.all(Object.values(shared).map(async (server) => (await server).crash()));
  }
}
