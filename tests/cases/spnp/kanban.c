/* nets/kanban.srn in CSPL, with callbacks on the hot path. The number of cards comes from input(). */
#include <stdio.h>
#include "user.h"

int cards;
double speed[5] = {0, 1.2, 1.4, 1.3, 1.1};

char *at(char *stem, int cell) {
  static char names[4][16];
  static int next;
  char *name = names[next++ % 4];
  sprintf(name, "%s%d", stem, cell);
  return name;
}

double entering() { return mark("cards1") > 0 ? 1.0 : 0.0; }
int may_leave() { if (mark("done4") == 0) return 0; return 1; }
double throughput() { return rate("enter"); }

void options() { cards = input("cards per cell"); }

void net() {
  int i;
  for (i = 1; i <= 4; i++) {
    place(at("cards", i)); place(at("machine", i)); place(at("rework", i)); place(at("done", i));
    init(at("cards", i), cards);
    rateval(at("pass", i), 0.7 * speed[i]); iarc(at("pass", i), at("machine", i)); oarc(at("pass", i), at("done", i));
    rateval(at("fail", i), 0.3 * speed[i]); iarc(at("fail", i), at("machine", i)); oarc(at("fail", i), at("rework", i));
    rateval(at("redo", i), 0.3); iarc(at("redo", i), at("rework", i)); oarc(at("redo", i), at("machine", i));
  }
  ratefun("enter", entering); iarc("enter", "cards1"); oarc("enter", "machine1");
  rateval("leave", 0.9); guard("leave", may_leave); iarc("leave", "done4"); oarc("leave", "cards4");
  rateval("fork", 0.4); iarc("fork", "done1"); oarc("fork", "cards1");
  rateval("join", 0.5); iarc("join", "cards4"); oarc("join", "machine4");
  for (i = 2; i <= 3; i++) {
    iarc("fork", at("cards", i)); oarc("fork", at("machine", i));
    iarc("join", at("done", i)); oarc("join", at("cards", i));
  }
}

int assert() { return RES_NOERR; }
void ac_init() {}
void ac_reach() { pr_rg_info(); }
void ac_final() { solve(INFINITY); pr_expected("throughput", throughput); }
