// Watches the room that is left in Redis and on the data directory's disk.
import { PeriodicTask } from '../lib/async.ts';
import type { Log } from '../lib/log.ts';
import { formatSize, SECOND } from '../lib/units.ts';
import { DiskReserve, type DiskSpace, diskSpaceOf } from './disk-room.ts';

const CHECK_INTERVAL = 5 * SECOND;
// deploy/prometheus/alerts.yaml has the same three thresholds.
const REDIS_LIMIT = 0.8;
const LOW_DISK_SHARE = 0.1;
/** A tenth of a very large disk is still plenty. */
const LOW_DISK_BYTES = 5e9;

export interface Room {
  /** The share of `maxmemory` that Redis cannot evict. 0 if there is no limit, or none is known. */
  readonly redisShare: number;
  readonly disk: DiskSpace | undefined;
}

export interface RoomMonitorDeps {
  readonly dataDir: string;
  /** Undefined without Redis. */
  readonly measureRedis: (() => Promise<number>) | undefined;
  readonly log: Log;
}

interface Shortage {
  readonly alarm: 'redis-full' | 'disk-full';
  readonly message: string;
}

/** Whether the disk is nearly full, or would be with `bytes` more on it. */
export function isDiskShort(disk: DiskSpace | undefined, bytes: number): boolean {
  if (!disk) return false;
  return disk.free - bytes < Math.min(disk.size * LOW_DISK_SHARE, LOW_DISK_BYTES);
}

export function shortagesOf({ redisShare, disk }: Room): Shortage[] {
  const shortages: Shortage[] = [];
  if (redisShare > REDIS_LIMIT) {
    shortages.push({
      alarm: 'redis-full',
      message:
        `Redis is ${redisShare < 1 ? 'nearly ' : ''}full: what it cannot evict takes ` +
        `${Math.round(redisShare * 100)}% of its maxmemory. At 100%, blocks are still accepted, ` +
        'but uploads, hash pins and usage counts are not: raise maxmemory',
    });
  }
  if (disk && isDiskShort(disk, 0)) {
    shortages.push({
      alarm: 'disk-full',
      message:
        `the data directory's disk is nearly full, with ${formatSize(disk.free)} free: ` +
        'make room, or lower files.maxSize and cache.maxSize',
    });
  }
  return shortages;
}

export class RoomMonitor {
  readonly #deps: RoomMonitorDeps;
  readonly #reserve: DiskReserve;
  readonly #periodicTask: PeriodicTask;
  #room: Room = { redisShare: 0, disk: undefined };

  constructor(deps: RoomMonitorDeps) {
    this.#deps = deps;
    this.#reserve = new DiskReserve(deps.dataDir);
    this.#periodicTask = new PeriodicTask(
      CHECK_INTERVAL,
      () => this.#reserve.refill().then(() => this.#measure()),
      () => undefined,
    );
  }

  async start(): Promise<void> {
    // Only a disk that could fill before the first check is worth delaying the start for.
    const free = diskSpaceOf(this.#deps.dataDir)?.free ?? Infinity;
    if (free < LOW_DISK_BYTES) await this.#reserve.refill();
    await this.#measure();
  }

  /** As of the last check. */
  get room(): Room {
    return this.#room;
  }

  warnings(): string[] {
    return shortagesOf(this.#room).map(({ message }) => message);
  }

  close(): Promise<void> {
    return this.#periodicTask.stop();
  }

  async #measure(): Promise<void> {
    const { dataDir, measureRedis, log } = this.#deps;
    const before = shortagesOf(this.#room).map(({ alarm }) => alarm);
    // An unreachable Redis has a warning of its own.
    const redisShare = (await measureRedis?.().catch(() => undefined)) ?? this.#room.redisShare;
    this.#room = { redisShare, disk: diskSpaceOf(dataDir) };
    const shortages = shortagesOf(this.#room);
    for (const { alarm, message } of shortages) {
      if (!before.includes(alarm)) log.warn({ alarm }, message);
    }
    for (const ended of before) {
      if (!shortages.some(({ alarm }) => alarm === ended))
        log.info({ ended }, 'there is room again');
    }
  }
}
