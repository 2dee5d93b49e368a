/* One machine, up with probability 0.8 + 0.2 exp(-1.25 t). */
#include "user.h"

double lambda = 0.25;

double is_up() { return mark("up"); }

void options() {}
void net() {
  place("up"); init("up", 1); place("down");
  rateval("fail", lambda); iarc("fail", "up"); oarc("fail", "down");
  rateval("repair", 1); iarc("repair", "down"); oarc("repair", "up");
}
int assert() { return RES_NOERR; }
void ac_init() { pr_net_info(); }
void ac_reach() { pr_rg_info(); }
void ac_final() {
  double t;
  solve(INFINITY);
  pr_expected("availability", is_up);
  pr_value("down time", 8760 * (1 - expected(is_up)));
  pr_std_average();
  for (t = 0.5; t <= 2; t *= 2) { solve(t); pr_expected("availability", is_up); }
  pr_std_average();
}
