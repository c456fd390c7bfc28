# Published: Kobayashi's thesis, Tables 3.1, 3.2, 3.5 and 3.6, one run each.
version: 1
title: Cases A to D, a person comes round a corner
seeds: 20
metrics: [completed, touched, duration_s, clearance_m, at_fault]
cases:
  - {scenario: corner_a, label: A method 1, set: {method: 1}, published: {completed: 0}}
  - {scenario: corner_a, label: A method 2, set: {method: 2}, published: {completed: 1}}
  - {scenario: corner_a, label: A dwv}
  - {scenario: corner_b, label: B method 1, set: {method: 1}, published: {completed: 0}}
  - {scenario: corner_b, label: B method 2, set: {method: 2}, published: {completed: 1}}
  - {scenario: corner_b, label: B dwv}
  - {scenario: corner_c, label: C method 1, set: {method: 1}, published: {completed: 0}}
  - {scenario: corner_c, label: C method 2, set: {method: 2}, published: {completed: 1, duration_s: 25.3}}
  - {scenario: corner_c, label: C method 3, set: {method: 3}, published: {completed: 1, duration_s: 20.2}}
  - {scenario: corner_c, label: C method 4, set: {method: 4}, published: {completed: 1, duration_s: 18.3}}
  - {scenario: corner_c, label: C dwv}
  - {scenario: corner_d, label: D method 1, set: {method: 1}, published: {completed: 0}}
  - {scenario: corner_d, label: D method 2, set: {method: 2}, published: {completed: 1, duration_s: 23.8}}
  - {scenario: corner_d, label: D method 3, set: {method: 3}, published: {completed: 1, duration_s: 21.2}}
  - {scenario: corner_d, label: D method 4, set: {method: 4}, published: {completed: 1, duration_s: 20.5}}
  - {scenario: corner_d, label: D dwv}
  - {scenario: corner_d, label: D late method 1, set: {method: 1, crowd.lateness: 3}}
  - {scenario: corner_d, label: D late method 2, set: {method: 2, crowd.lateness: 3}}
  - {scenario: corner_d, label: D late method 4, set: {method: 4, crowd.lateness: 3}}
  - {scenario: corner_d, label: D late dwv, set: {crowd.lateness: 3}}
  - {scenario: corner_c, label: C empty method 1, seeds: 5, set: {method: 1, crowd.people: false}}
  - {scenario: corner_c, label: C empty method 2, seeds: 5, set: {method: 2, crowd.people: false}}
  - {scenario: corner_c, label: C empty method 3, seeds: 5, set: {method: 3, crowd.people: false}}
  - {scenario: corner_c, label: C empty method 4, seeds: 5, set: {method: 4, crowd.people: false}}
  - {scenario: corner_c, label: C empty dwv, seeds: 5, set: {crowd.people: false}}
