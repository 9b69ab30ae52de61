"""Small design problems with simulators inside.

Each is a function of (problem, simulate). Its simulators work on CasADi symbols too, so the true
optimum comes from the same statement with every simulator written out as algebra.
"""

import casadi as ca
from casadi import exp, log, sin, sqrt


def sellar(p, simulate):
    """Two coupled disciplines (Sellar, Batill and Renaud, 1996)."""
    z1, z2 = p.variable("z1", -10, 10, 5), p.variable("z2", 0, 10, 2)
    x = p.variable("x", 0, 10, 1)
    y1, y2 = p.variable("y1", 3.16, 50, 10), p.variable("y2", 0, 24, 10)
    first = simulate(_sellar_first, z1=z1, z2=z2, x=x, y2=y2)
    second = simulate(_sellar_second, z1=z1, z2=z2, y1=y1)
    p.subject_to(first["y1"] == y1)
    p.subject_to(second["y2"] == y2)
    p.minimize(x**2 + z2 + y1 + exp(-y2))


def _sellar_first(z1, z2, x, y2):
    return {"y1": z1**2 + z2 + x - 0.2 * y2}


def _sellar_second(z1, z2, y1):
    return {"y2": sqrt(y1) + z1 + z2}


def reactors(p, simulate):
    """Three stirred tanks in series, for the middle product of A to B to C."""
    stream, volumes = {"a": 1.0, "b": 0.0}, []
    for k in range(3):
        volumes.append(p.variable(f"time {k}", 0.2, 12, 2))
        temperature = p.variable(f"temperature {k}", 300, 400, 330)
        out = simulate(_tank, **stream, time=volumes[-1], temperature=temperature)
        stream = {"a": out["a_out"], "b": out["b_out"]}
    p.subject_to(sum(volumes) <= 12)
    p.maximize(stream["b"])


def _tank(a, b, time, temperature):
    first = 0.4 * exp(-4000 * (1 / temperature - 1 / 340))
    second = 0.08 * exp(-7000 * (1 / temperature - 1 / 340))
    left = a / (1 + first * time)
    return {"a_out": left, "b_out": (b + first * time * left) / (1 + second * time)}


def compressors(p, simulate):
    """Four machines of one type share a flow, each against its own head."""
    flows, power = [], 0
    for k, head in enumerate((1.0, 1.05, 1.15, 1.2)):
        flows.append(p.variable(f"flow {k}", 2, 14, 6))
        vane = p.variable(f"vane {k}", -20, 30, 0)
        out = simulate(_compressor, flow=flows[-1], vane=vane, head=head)
        p.subject_to(out["margin"] >= 0.15)
        power += out["power"]
    p.subject_to(sum(flows) == 33)
    p.minimize(power)


def _compressor(flow, vane, head):
    best = 8 * (1 - vane / 70)
    efficiency = 0.84 * exp(-0.9 * (flow / best - 1) ** 2 - (vane / 55) ** 2)
    return {"power": 95 * flow * head / efficiency, "margin": 1 - 0.7 * best * sqrt(head) / flow}


def generators(p, simulate):
    """Six like machines share a load with line losses."""
    loads = [p.variable(f"load {k}", 20, 120, 40 + 8 * k) for k in range(6)]
    p.subject_to(sum(one - 2e-4 * (k + 1) * one**2 for k, one in enumerate(loads)) >= 430)
    p.minimize(sum(simulate(_generator, load=one)["fuel"] for one in loads))


def _generator(load):
    return {"fuel": 30 + 1.9 * load + 6 * exp(load / 38)}


def black_box(p, simulate):
    """One function of five inputs, and nothing else."""
    x = {name: p.variable(name, -3, 3, 1.5) for name in "abcde"}
    p.minimize(simulate(_bowl, **x)["cost"])


def _bowl(a, b, c, d, e):
    spread = log(exp(a + b - 1) + exp(c - a) + exp(-b - c + d) + exp(e - d) + exp(-e - 0.5 * a))
    return {"cost": 1 + spread + 0.1 * ((a - 1) ** 2 + b**2 + 2 * c**2 + (d + 1) ** 2 + e**2)}


def rosenbrock(p, simulate):
    x, y = p.variable("x", -2, 2, -1.2), p.variable("y", -1, 3, 1)
    p.minimize(simulate(_valley, x=x, y=y)["height"])


def _valley(x, y):
    return {"height": 1 + 100 * (y - x**2) ** 2 + (1 - x) ** 2}


def hs071(p, simulate):
    """Hock and Schittkowski's problem 71, all inside one simulator."""
    x = {
        name: p.variable(name, 1, 5, start)
        for name, start in zip("abcd", (1, 5, 5, 1), strict=True)
    }
    out = simulate(_hs071, **x)
    p.subject_to(out["product"] >= 25)
    p.subject_to(out["squares"] == 40)
    p.minimize(out["cost"])


def _hs071(a, b, c, d):
    squares = a**2 + b**2 + c**2 + d**2
    return {"cost": a * d * (a + b + c) + c, "product": a * b * c * d, "squares": squares}


def cantilever(p, simulate):
    """Svanberg's beam of five sections."""
    sides = {name: p.variable(name, 1, 10, 5) for name in "abcde"}
    p.subject_to(simulate(_beam, **sides)["deflection"] <= 1)
    p.minimize(0.0624 * sum(sides.values()))


def _beam(a, b, c, d, e):
    return {"deflection": 61 / a**3 + 37 / b**3 + 19 / c**3 + 7 / d**3 + 1 / e**3}


def wing(p, simulate):
    """Aerodynamics and structure, coupled through the weight, in SI units."""
    aspect, area = p.variable("aspect", 4, 20, 10), p.variable("area", 5, 40, 20)
    speed, weight = p.variable("speed", 20, 80, 50), p.variable("weight", 5e3, 15e3, 8e3)
    drag = simulate(_drag, aspect=aspect, area=area, speed=speed, weight=weight)["drag"]
    p.subject_to(weight == 4940 + simulate(_spar, aspect=aspect, area=area, weight=weight)["wing"])
    p.subject_to(weight <= 0.5 * 1.23 * 22**2 * 1.5 * area)
    p.minimize(drag)


def _drag(aspect, area, speed, weight):
    pressure = 0.5 * 1.23 * speed**2
    friction = 0.074 / (1.23 * speed * sqrt(area / aspect) / 1.78e-5) ** 0.2
    induced = (weight / pressure / area) ** 2 / (3.1416 * aspect * 0.95)
    return {"drag": pressure * area * (0.031 / area + 2.46 * friction + induced)}


def _spar(aspect, area, weight):
    return {"wing": 45.24 * area + 2.76e-3 * aspect**1.5 * sqrt(4940 * weight * area)}


def exchangers(p, simulate):
    """Three exchangers in a train heat one stream, for the least area."""
    temperature, cost = 300.0, 0
    for k, (hot, conductance) in enumerate(((420, 1.2), (500, 0.8), (600, 0.4))):
        area = p.variable(f"area {k}", 5, 400, 100)
        out = simulate(_exchanger, inlet=temperature, hot=hot, conductance=conductance * area)
        temperature, cost = out["outlet"], cost + area
    p.subject_to(temperature >= 490)
    p.minimize(cost)


def _exchanger(inlet, hot, conductance):
    return {"outlet": inlet + (hot - inlet) * conductance / (100 + conductance)}


def recycle(p, simulate):
    """A reactor and a separator, with the unreacted feed led back."""
    flow, volume = p.variable("flow", 10, 60, 20), p.variable("volume", 1, 50, 10)
    temperature, reflux = p.variable("temperature", 320, 420, 350), p.variable("reflux", 0.5, 8, 2)
    made = simulate(_reactor, flow=flow, volume=volume, temperature=temperature)
    parted = simulate(_column, product=made["product"], feed=made["unreacted"], reflux=reflux)
    p.subject_to(flow == 10 + parted["returned"])
    p.maximize(30 * made["product"] - 1.5 * volume - parted["duty"])


def _reactor(flow, volume, temperature):
    converted = flow * (1 - exp(-exp(-5000 * (1 / temperature - 1 / 360)) * volume / flow))
    selectivity = 1 / (1 + 0.1 * exp((temperature - 360) / 25))
    return {"product": converted * selectivity, "unreacted": flow - converted}


def _column(product, feed, reflux):
    return {"returned": feed * (1 - exp(-reflux)), "duty": 0.4 * (product + feed) * (1 + reflux)}


def fuel_cell(p, simulate):
    """A cell and the blower that feeds it, for the most net power within a temperature."""
    current, air = p.variable("current", 0.1, 1.6, 0.5), p.variable("air", 1.2, 6, 3)
    pressure = p.variable("pressure", 1.1e5, 5e5, 2e5)
    cell = simulate(_cell, current=current, air=air, pressure=pressure)
    blower = simulate(_blower, flow=current * air, pressure=pressure)
    p.subject_to(cell["temperature"] <= 1040)
    p.maximize(cell["power"] - blower["work"])


def _cell(current, air, pressure):
    voltage = 1.0 + 0.05 * log(pressure / 1e5 * (1 - 1 / air)) - 0.3 * current
    voltage -= 0.01 * exp(1.5 * current)
    return {"power": 1e3 * voltage * current, "temperature": 900 + 650 * (1.28 - voltage) / air}


def _blower(flow, pressure):
    return {"work": 45 * flow * ((pressure / 1e5) ** 0.286 - 1) + 2 * flow**2}


def spring(p, simulate):
    """Arora's coil spring, whose three limits come from one analysis."""
    wire, coil = p.variable("wire", 0.05, 0.2, 0.07), p.variable("coil", 0.25, 1.3, 0.6)
    turns = p.variable("turns", 2, 15, 8)
    out = simulate(_spring, wire=wire, coil=coil, turns=turns)
    p.subject_to(out["deflection"] >= 1)
    p.subject_to(out["stress"] <= 1)
    p.subject_to(out["frequency"] >= 1)
    p.minimize((turns + 2) * coil * wire**2)


def _spring(wire, coil, turns):
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return {
        "deflection": coil**3 * turns / (71785 * wire**4),
        "stress": shear + 1 / (5108 * wire**2),
        "frequency": 140.45 * wire / (coil**2 * turns),
    }


def calibration(p, simulate):
    """Three constants of a model, fitted to five readings."""
    given = {"gain": p.variable("gain", 0.1, 10, 1), "decay": p.variable("decay", 0.01, 3, 0.2)}
    out = simulate(_response, **given, pace=p.variable("pace", 0.5, 2.5, 1.1))
    readings = ca.vertcat(1.35, 1.48, 0.62, -0.31, -0.29)
    p.minimize(1 + ca.sumsqr(ca.vertcat(*out.values()) - readings))


def _response(gain, decay, pace):
    times = enumerate((0.5, 1.0, 1.8, 2.7, 3.6))
    return {f"reading {k}": gain * exp(-decay * t) * sin(pace * t) for k, t in times}


PROBLEMS = {
    one.__name__: one
    for one in (
        *(sellar, reactors, compressors, generators, black_box, rosenbrock, hs071),
        *(cantilever, wing, exchangers, recycle, fuel_cell, spring, calibration),
    )
}
