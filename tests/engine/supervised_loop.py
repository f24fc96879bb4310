"""The `supervisors-paper` plant under the state machine, as a plain loop."""

import math


def table_1(net, soc, rating, least=0.0, best=0.82, discharge=1.44, band=0.96, charge=1.44):
    best *= rating
    if net <= 0:
        return 0.0
    if net <= least:
        return least
    if soc > 0.85:
        if net <= least + discharge:
            return least
        return net - discharge if net <= rating + discharge else rating
    if soc < 0.5:
        return net + charge if net <= rating - charge else rating
    if best - band < net <= best + band:
        return best
    return min(net, rating)


def plain_loop(load, pv, step_s, soc=0.68):
    """Per step: fuel cell, battery, supercapacitor and electrolyser. Then the hydrogen in g."""
    hours, rating, set_kwh = step_s / 3600, 12.544, 0.188 * (220 / 240) ** 2
    stored, charge, tank, cell, grams, rows = 2.4 * soc, 0.188 * 0.840278, 0.0, 0.0, 0.0, []
    lag, restore = math.exp(-step_s), (1 - math.exp(-step_s / 5)) / hours
    for demand, sun in zip(load, pv, strict=True):
        net, soc = demand - sun, stored / 2.4
        reference = table_1(net, soc, rating, best=10.2857 / rating)
        cell = reference + (cell - reference) * lag if reference >= 0.05 * rating else 0.0
        share = cell / rating
        if share < 0.82:
            efficiency = 0.6443 + (0.505 - 0.6443) * share / 0.82
        else:
            efficiency = 0.505 + (0.4811 - 0.505) * (share - 0.82) / 0.18
        grams += 1000 * cell * hours / (33.33 * efficiency)

        take, give = min(2.4, (2.4 - stored) / hours), min(4.8, stored / hours)
        maker = min(-net - (0 if soc > 0.85 else min(1.44, take)), 10, (1 - tank) * 46 / hours)
        maker = maker if maker >= 0.5 else 0.0
        tank += maker * hours / 46
        rest = net + maker - cell
        battery = min(max(rest - (charge - set_kwh) * restore, -take), give)
        fast = min(max(rest - battery, (charge - 0.188) / hours), (charge - 0.6944 * 0.188) / hours)
        stored -= battery * hours
        charge -= fast * hours
        rows.append((cell, battery, fast, -maker))
    return rows, grams
