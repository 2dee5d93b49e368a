<?xml version="1.0" encoding="UTF-8"?>
<!-- Three machines that fail at 0.5 each (infinite server) share one repairer of rate 2. -->
<pnml>
  <net>
    <token id="Default" enabled="true" red="0" green="0" blue="0"/>
    <place id="up">
      <name><value>up</value></name>
      <initialMarking><value>Default,3</value></initialMarking><capacity><value>0</value></capacity>
    </place>
    <place id="down">
      <name><value>down</value></name>
      <initialMarking><value>Default,0</value></initialMarking><capacity><value>0</value></capacity>
    </place>
    <transition id="fail">
      <name><value>fail</value></name><rate><value>0.5</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <transition id="repair">
      <name><value>repair</value></name><rate><value>2</value></rate><timed><value>true</value></timed>
      <infiniteServer><value>false</value></infiniteServer><priority><value>1</value></priority>
    </transition>
    <arc id="up to fail" source="up" target="fail">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="fail to down" source="fail" target="down">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="down to repair" source="down" target="repair">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
    <arc id="repair to up" source="repair" target="up">
      <inscription><value>Default,1</value></inscription><type value="normal"/>
    </arc>
  </net>
</pnml>
